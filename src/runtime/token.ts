import { hash } from 'node:crypto';
import { nanoid } from 'nanoid';

/** 72 random bits as an RFC 3261 token: no guess finds it and no restart repeats it. */
export function randomToken(): string {
  return nanoid(12);
}

/** A token that stands for `content`: equal for equal content, on any node and after a restart. */
export function contentToken(content: string): string {
  return hash('sha256', content, 'base64url').slice(0, 12);
}
