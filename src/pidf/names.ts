export const PIDF = 'urn:ietf:params:xml:ns:pidf';
export const PIDF_DIFF = 'urn:ietf:params:xml:ns:pidf-diff';
export const DATA_MODEL = 'urn:ietf:params:xml:ns:pidf:data-model';
export const RPID = 'urn:ietf:params:xml:ns:pidf:rpid';
export const CAPS = 'urn:ietf:params:xml:ns:pidf:caps';
export const CIPID = 'urn:ietf:params:xml:ns:pidf:cipid';

export const PIDF_TYPE = 'application/pidf+xml';
/** The media type of both `pidf-full` and `pidf-diff` (RFC 5262 §3). */
export const PIDF_DIFF_TYPE = 'application/pidf-diff+xml';
