// As much of MIME as a NOTIFY needs (RFC 2046 §5.1, RFC 2387). Line ends may lack their CR.

export interface Part {
  /** The Content-ID, without its angle brackets. */
  readonly id: string;
  readonly contentType: string;
  readonly body: string;
}

const PARAMETER = /;\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^;\s]*))/g;

/** Splits at the first empty line into header fields, keyed by lower-case name, and the rest. */
export function readFields(text: string): { fields: Map<string, string>; rest: string } {
  const end = /(?:^|\n)\r?\n/.exec(text);
  const fields = new Map<string, string>();
  for (const line of text.slice(0, end?.index).split(/\n(?![ \t])/)) {
    const colon = line.indexOf(':');
    if (colon < 0) continue;
    fields.set(line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim());
  }
  return { fields, rest: end ? text.slice(end.index + end[0].length) : '' };
}

export function readRelated(
  contentType: string,
  body: string,
): { root: Part; parts: ReadonlyMap<string, Part> } {
  const parameters = new Map<string, string | undefined>();
  for (const [, name = '', quoted, bare] of contentType.matchAll(PARAMETER)) {
    parameters.set(name.toLowerCase(), quoted ?? bare);
  }
  const boundary = parameters.get('boundary');
  if (!boundary) throw new Error('the multipart body has no boundary');
  const pieces = `\n${body}`.split(`\n--${boundary}`).slice(1);
  const last = pieces.findIndex((piece) => piece.startsWith('--'));
  if (last < 0) throw new Error('the multipart body has no end');
  const all = pieces.slice(0, last).map(readPart);
  const parts = new Map(all.map((part) => [part.id, part]));
  const root = parts.get(bareId(parameters.get('start') ?? '')) ?? all[0];
  if (!root) throw new Error('the multipart body has no part');
  return { root, parts };
}

export function bareId(id: string): string {
  return id.replace(/^<|>$/g, '');
}

/** `piece` runs from the rest of its boundary line to the CR before the next boundary. */
function readPart(piece: string): Part {
  const { fields, rest } = readFields(piece.slice(piece.indexOf('\n') + 1));
  return {
    id: bareId(fields.get('content-id') ?? ''),
    contentType: fields.get('content-type') ?? '',
    body: rest.endsWith('\r') ? rest.slice(0, -1) : rest,
  };
}
