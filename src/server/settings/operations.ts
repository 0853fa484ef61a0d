import { choice, setting, TEXT } from './setting.js';

export const operations = {
  db: setting(
    'PATH|URL',
    'the database: a SQLite file, :memory: or a postgres:// URL',
    TEXT.prefault('./presence.db'),
  ),
  logLevel: setting(
    'LEVEL',
    'silent, error, warn, info or debug',
    choice(['silent', 'error', 'warn', 'info', 'debug']).prefault('info'),
  ),
  logFormat: setting(
    'FORMAT',
    'text, json, or auto for text on a terminal and JSON elsewhere',
    choice(['auto', 'text', 'json']).prefault('auto'),
  ),
};
