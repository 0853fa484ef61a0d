// Carries a task's output of very many objects to the main thread a slice at a time. A message is
// rebuilt in one piece on arrival, which for such output takes about as long as parsing does.

/** A value made of arrays, sets, plain objects, strings, finite numbers and undefined. */
export interface Slices<Value> {
  /** Each is a JSON array of tokens. */
  readonly slices: readonly string[];
  /** Never present: this member only records the type of the value. */
  readonly value?: Value;
}

/** A collection's members lie between its start and an `end`. JSON writes undefined as null. */
type Token = string | number | null | Start | readonly ['end'];
type Start = readonly ['array' | 'set'] | readonly ['object', ...names: string[]];
type AddMember = (member: unknown) => void;

const TOKENS_PER_SLICE = 4096;

export function toSlices<Value>(value: Value): Slices<Value> {
  const tokens: unknown[] = [];
  const write = (each: unknown): void => {
    if (typeof each !== 'object' || each === null) return void tokens.push(each);
    if (each instanceof Set) tokens.push(['set']);
    else tokens.push(Array.isArray(each) ? ['array'] : ['object', ...Object.keys(each)]);
    for (const member of each instanceof Set ? each : Object.values(each)) write(member);
    tokens.push(['end']);
  };
  write(value);
  const slices = [];
  for (let start = 0; start < tokens.length; start += TOKENS_PER_SLICE) {
    slices.push(JSON.stringify(tokens.slice(start, start + TOKENS_PER_SLICE)));
  }
  return { slices };
}

/** Awaits `pace` before each slice, with the slice's length. */
export async function fromSlices<Value>(
  { slices }: Slices<Value>,
  pace: (cost: number) => Promise<void>,
): Promise<Value> {
  let value: unknown;
  const open: AddMember[] = [(whole) => (value = whole)];
  for (const slice of slices) {
    await pace(slice.length);
    for (const token of JSON.parse(slice) as Token[]) {
      if (typeof token !== 'object' || token === null) open.at(-1)?.(token ?? undefined);
      else if (token[0] === 'end') open.pop();
      else {
        const [collection, add] = begin(token);
        open.at(-1)?.(collection);
        open.push(add);
      }
    }
  }
  return value as Value;
}

function begin([kind, ...names]: Start): [collection: object, add: AddMember] {
  if (kind === 'object') {
    const object: Record<string, unknown> = {};
    return [object, (member) => (object[names.shift() ?? ''] = member)];
  }
  if (kind === 'set') {
    const set = new Set();
    return [set, (member) => set.add(member)];
  }
  const array: unknown[] = [];
  return [array, (member) => array.push(member)];
}
