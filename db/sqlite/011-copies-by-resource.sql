-- The console lists addresses in order, and shows the copies that upstreams have given of each.
CREATE INDEX back_end_subscriptions_by_resource ON back_end_subscriptions (resource);
