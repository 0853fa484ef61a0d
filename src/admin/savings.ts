import { XML_DECLARATION } from '../xml/serialize.js';

/** Bytes saved and lost against plain PIDF. They are apart, as a Prometheus counter must not fall. */
export class Savings {
  saved = 0;
  lost = 0;

  get net(): number {
    return this.saved - this.lost;
  }

  /** Counts one body. A loss is negative. */
  add(bytes: number): void {
    if (bytes > 0) this.saved += bytes;
    else this.lost -= bytes;
  }
}

/** The bytes of a stored document as plain PIDF, which has an XML declaration (RFC 3863 §4.1). */
export function plainLengthOf(document: string): number {
  return XML_DECLARATION.length + Buffer.byteLength(document);
}
