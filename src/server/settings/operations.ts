import { choice, setting, TEXT } from './setting.js';

export const operations = {
  db: setting(
    'PATH|URL',
    'a SQLite file, :memory:, or a postgres:// URL',
    TEXT.prefault('./presence.db'),
  ),
  logLevel: setting(
    'LEVEL',
    'silent, error, warn, info, or debug for every refusal',
    choice(['silent', 'error', 'warn', 'info', 'debug']).prefault('info'),
  ),
  logFormat: setting(
    'FORMAT',
    'text, json, or auto: text on a terminal',
    choice(['auto', 'text', 'json']).prefault('auto'),
  ),
};
