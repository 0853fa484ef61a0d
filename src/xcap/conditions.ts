// Conditional requests (RFC 4825 §8.2.6, RFC 9110 §13.1).
import { XcapRefusal } from './error.js';
import type { Version } from './version.js';

export interface Conditions {
  readonly ifMatch: string | undefined;
  readonly ifNoneMatch: string | undefined;
}

/** An XML node has its document's entity tag, even before it exists (RFC 4825 §8.2.6). */
export function checkConditions({ ifMatch, ifNoneMatch }: Conditions, current?: Version): void {
  if (ifMatch !== undefined && !isListed(ifMatch, current, 'strong')) {
    throw new XcapRefusal(412, 'The document does not have the entity tag in If-Match');
  }
  if (isListed(ifNoneMatch, current, 'weak')) {
    throw new XcapRefusal(412, 'The document matches If-None-Match');
  }
}

/**
 * Whether a conditional header lists the current entity tag (RFC 9110 §8.8.3.2). Some clients leave
 * out the quotes, as an xcap-diff body does.
 */
export function isListed(
  field: string | undefined,
  current: Version | undefined,
  comparison: 'strong' | 'weak',
): boolean {
  if (field === undefined || !current) return false;
  const { etag } = current;
  const forms = ['*', etag, `"${etag}"`, ...(comparison === 'weak' ? [`W/"${etag}"`] : [])];
  return field.split(',').some((tag) => forms.includes(tag.trim()));
}
