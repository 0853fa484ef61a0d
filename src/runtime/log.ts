/** Text from peers belongs in `fields`, which are escaped, never in `message`. */
type Write = (message: string, fields?: Record<string, unknown>) => void;

export interface Log {
  error: Write;
  warn: Write;
  info: Write;
  debug: Write;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
