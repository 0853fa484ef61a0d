// The kinds of setting. Each accepts its own type, and the text of a flag or variable.
import { z } from 'zod';

export interface Setting {
  /** The value's placeholder in `--help`. A setting without a placeholder is a switch. */
  readonly value?: string;
  readonly description: string;
  readonly repeatable?: boolean;
  /** Declares the default with `prefault`, so that the default is spelled as a user would. */
  readonly schema: z.ZodType;
}

/** The default as text; empty if there is none. */
export function defaultOf({ schema }: Setting): string {
  const value: unknown = schema instanceof z.ZodPrefault ? schema.def.defaultValue : [];
  return [value].flat().join(', ');
}

export function setting<Schema extends z.ZodType>(
  value: string,
  description: string,
  schema: Schema,
) {
  return { value, description, schema } satisfies Setting;
}

export function toggle<Schema extends z.ZodType>(
  description: string,
  refine: (schema: typeof ON_OR_OFF) => Schema,
) {
  return { description, schema: refine(ON_OR_OFF) } satisfies Setting;
}

/** A repeatable flag, a comma-separated variable, or an array. */
export function list<Item extends z.ZodType>(
  value: string,
  description: string,
  item: Item,
  byDefault: z.input<Item>[] = [],
) {
  const schema = z.array(item, { error: 'must be a list' }).prefault(byDefault);
  return { value, description, schema, repeatable: true } satisfies Setting;
}

export function count(
  value: string,
  description: string,
  byDefault: number,
  min = 1,
  max = 2 ** 31 - 1,
) {
  return setting(value, description, wholeNumber(min, max).prefault(byDefault));
}

/** A count whose default follows from other settings, as its description must say. */
export function optionalCount(value: string, description: string) {
  return setting(value, description, wholeNumber(1, 2 ** 31 - 1).optional());
}

function wholeNumber(min: number, max: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  return numeric(z.int({ error }).min(min, { error }).max(max, { error }));
}

/** A duration that may have a fraction. */
export function seconds(description: string, byDefault: number) {
  const error = 'must be a number of seconds from 0 to 86400';
  const number = z.number({ error }).min(0, { error }).max(86_400, { error });
  return setting('S', description, numeric(number).prefault(byDefault));
}

export function choice<const Values extends readonly [string, ...string[]]>(values: Values) {
  return z.enum(values, { error: `must be one of ${values.join(', ')}` });
}

/** Text that `parse` turns into a value; `expected` completes "must be". */
export function parsed<Value>(expected: string, parse: (text: string) => Value | undefined) {
  const message = `must be ${expected}`;
  return z.string({ error: message }).transform((input, context) => {
    const value = parse(input);
    if (value === undefined) context.issues.push({ code: 'custom', message, input });
    return value ?? z.NEVER;
  });
}

export const TEXT = z.string({ error: 'must be text' }).min(1, { error: 'must not be empty' });

const WORDS = new Map<unknown, boolean>([
  ...['true', '1', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', '0', 'no', 'off'].map((word) => [word, false] as const),
]);
const ON_OR_OFF = z.preprocess(
  (input: boolean) => WORDS.get(String(input).toLowerCase()) ?? input,
  z.boolean({ error: 'must be true or false' }),
);

function numeric(number: z.ZodNumber | z.ZodInt) {
  const fromText = (input: number) => (/^[\d.]+$/.test(String(input)) ? Number(input) : input);
  return z.preprocess(fromText, number);
}
