import { toggle } from './setting.js';

export const auth = {
  auth: toggle('ask for passwords (default: unless all listeners are loopback)', (on) =>
    on.optional(),
  ),
};
