/**
 * A flat copy of `text` that shares no memory with another string. V8 represents a slice or a
 * concatenation by reference, so a short string that is kept could keep a whole message alive.
 */
export function detach(text: string): string {
  // V8 copies the characters of a string this short anyway.
  if (text.length < 13) return text;
  // Array.prototype.join is the one operation that always writes a new flat string.
  return [text.slice(0, 1), text.slice(1)].join('');
}
