// Flags, variables and the config file, merged in that order of precedence.
import { readFileSync } from 'node:fs';
import { messageOf } from '../../runtime/log.js';
import {
  flagOf,
  GROUPS,
  resolveSettings,
  SettingError,
  type Settings,
  variableOf,
} from './schema.js';

export function loadSettings(
  { config, ...flags }: Readonly<Record<string, unknown>>,
  environment: Readonly<Record<string, string | undefined>>,
): Settings {
  const values = new Map<string, unknown>();
  const names = new Map<string, string>();
  const set = (key: string, value: unknown, name: string): void => {
    values.set(key, value);
    names.set(key, name);
  };
  const settings = new Map(Object.values(GROUPS).flatMap((group) => Object.entries(group)));
  const file = typeof config === 'string' ? config : environment.PRESENCED_CONFIG;
  for (const [name, value] of file ? Object.entries(readConfig(file)) : []) {
    const key = name.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());
    const isSingleValue = settings.get(key)?.repeatable && typeof value === 'string';
    set(key, isSingleValue ? [value] : value, `${JSON.stringify(name)} in ${file}`);
  }
  for (const [key, { repeatable }] of settings) {
    const text = environment[variableOf(key)]?.trim();
    if (text) set(key, repeatable ? text.split(/\s*,\s*/) : text, variableOf(key));
    if (flags[key] !== undefined) set(key, flags[key], flagOf(key));
  }
  return resolveSettings(Object.fromEntries(values), (key) => names.get(key) ?? flagOf(key));
}

function readConfig(file: string): object {
  try {
    const config: unknown = parseJson(decode(readFileSync(file)));
    if (typeof config === 'object' && config !== null && !Array.isArray(config)) return config;
    throw new Error('it must hold one JSON object');
  } catch (error) {
    throw new SettingError(`Cannot read the config file ${file}: ${messageOf(error)}`);
  }
}

/** V8's own message may quote a secret, and often does not say where the fault is. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (text.trim() === '') throw new Error('it is empty');
    const lines = text.split('\n');
    const index = lines.findIndex((_, last) => !beginsJson(lines.slice(0, last + 1).join('\n')));
    if (index < 0) throw new Error('the JSON ends too early');
    throw new Error(
      `line ${index + 1} is not valid JSON, which has no comments or trailing commas`,
    );
  }
}

/** Whether these lines are valid JSON, or the beginning of valid JSON. */
function beginsJson(lines: string): boolean {
  try {
    JSON.parse(`${lines}\n`);
    return true;
  } catch (error) {
    const message = messageOf(error);
    const position = Number(/ at position (\d+)/.exec(message)?.[1]);
    return message.startsWith('Unexpected end') || position > lines.length;
  }
}

/** JSON begins with an ASCII character, which gives UTF-16 away even without a byte order mark. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const isLittleEndian = first === 0xff || second === 0;
  const encoding = isLittleEndian
    ? 'utf-16le'
    : first === 0xfe || first === 0
      ? 'utf-16be'
      : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error('it is neither UTF-8 nor UTF-16: save it as UTF-8');
  }
}
