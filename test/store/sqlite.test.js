import { join } from 'node:path';
import { useServers } from '../support/server.js';
import { storageSuite } from './suite.js';

describe('storage on SQLite', () => {
  const { folder } = useServers();
  describe('in a file', () => storageSuite(() => join(folder(), 'presence.db')));
});
