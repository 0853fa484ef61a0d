ALTER TABLE publications ADD COLUMN origin TEXT NOT NULL DEFAULT 'sip';
UPDATE publications SET origin = 'api'
  WHERE event = 'presence' AND substr(document, 1, 18) = '<?presenced api?>' || chr(10);
