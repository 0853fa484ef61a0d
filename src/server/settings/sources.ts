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
    const isLone = settings.get(key)?.repeatable && typeof value === 'string';
    set(key, isLone ? [value] : value, `${JSON.stringify(name)} in ${file}`);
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
    const config: unknown = JSON.parse(decode(readFileSync(file)));
    if (typeof config === 'object' && config !== null && !Array.isArray(config)) return config;
    throw new Error('it must hold one JSON object');
  } catch (error) {
    // V8 quotes the text around a syntax error, which may be a secret.
    const problem = messageOf(error).replace(/, (\.\.\.)?".*/s, ' in JSON');
    throw new SettingError(`Cannot read the config file ${file}: ${problem}`);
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
