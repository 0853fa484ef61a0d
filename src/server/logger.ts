import winston from 'winston';
import type { Log } from '../runtime/log.js';
import type { Settings } from './settings/schema.js';

/** Logs to standard error, one line an entry. */
export function createLogger({ logLevel, logFormat }: Settings): Log {
  const isText = logFormat === 'auto' ? process.stderr.isTTY : logFormat === 'text';
  const line = winston.format.printf(({ level, message, ...fields }) => {
    const time = new Date().toISOString();
    if (!isText) return escapeControls(JSON.stringify({ time, level, message, ...fields }));
    const pairs = Object.entries(fields).map(([name, value]) => ` ${name}=${show(value)}`);
    return escapeControls(
      `${time.slice(11, 19)} ${level.padEnd(5)} ${String(message)}${pairs.join('')}`,
    );
  });
  return winston.createLogger({
    level: logLevel,
    silent: logLevel === 'silent',
    format: line,
    transports: [new winston.transports.Stream({ stream: process.stderr })],
  });
}

function show(value: unknown): string {
  return typeof value === 'string' && /^[!#-~]+$/.test(value) ? value : JSON.stringify(value);
}

/** JSON.stringify does not escape every character that a terminal acts on. */
function escapeControls(line: string): string {
  return line.replace(
    /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
