import { Writable } from 'node:stream';
import winston from 'winston';
import type { Log } from '../runtime/log.js';
import { LogOutput } from './log-output.js';
import type { Settings } from './settings/schema.js';

interface Entry {
  readonly level: string;
  readonly message: unknown;
  readonly [field: string]: unknown;
}

/** Logs to standard error, one line an entry. */
export function createLogger({ logLevel, logFormat }: Settings): Log {
  const isText = logFormat === 'auto' ? process.stderr.isTTY : logFormat === 'text';
  const lineOf = ({ level, message, ...fields }: Entry): string => {
    const time = new Date().toISOString();
    if (!isText) return escapeControls(JSON.stringify({ time, level, message, ...fields }));
    const pairs = Object.entries(fields).map(([name, value]) => ` ${name}=${show(value)}`);
    return escapeControls(
      `${time.slice(11, 19)} ${level.padEnd(5)} ${String(message)}${pairs.join('')}`,
    );
  };
  const output = new LogOutput(
    process.stderr,
    (dropped) => `${lineOf({ level: 'warn', message: 'Dropped lines of the log', dropped })}\n`,
  );
  const stream = new Writable({
    decodeStrings: false,
    write(line: string, _encoding, done) {
      output.write(line);
      done();
    },
  });
  return winston.createLogger({
    level: logLevel,
    silent: logLevel === 'silent',
    format: winston.format.printf(lineOf),
    transports: [new winston.transports.Stream({ stream })],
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
