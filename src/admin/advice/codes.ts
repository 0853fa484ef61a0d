/** Each kind of advice, with the RFC and the section behind it. docs/advice.md lists the same. */
export const CODES = {
  'publication-duplicate': [3903, '4.2'],
  'publication-unchanged': [3903, '4.3'],
  'publication-lapsed': [3903, '4.3'],
  'removal-with-body': [3903, '4.5'],
  'diff-too-large': [5264, '4.2'],
  'pidf-order': [3863, '4.4'],
  'pidf-element': [3863, '4.4'],
  'pidf-id': [3863, '4.4'],
  'pidf-basic': [3863, '4.1.4'],
  'pidf-timestamp': [3863, '4.1.7'],
  'pidf-entity': [3863, '4.1.1'],
  'pidf-data-model': [4479, '5.1.2'],
  'subscription-duplicate': [6665, '3.1.1'],
  'subscription-lapsed': [6665, '3.1.1'],
  'notify-unanswered': [6665, '4.1.3'],
  'contact-unreachable': [3261, '8.1.1.8'],
  'registration-lapsed': [3261, '10.2.4'],
  'branch-without-cookie': [3261, '8.1.1.7'],
  'from-without-tag': [3261, '8.1.1.3'],
  'max-forwards-missing': [3261, '8.1.1.6'],
  'cseq-not-incremented': [3261, '12.2.1.1'],
} as const;

export type Code = keyof typeof CODES;

export function citationOf(code: Code): { reference: string; url: string } {
  const [rfc, section] = CODES[code];
  return {
    reference: `RFC ${rfc} §${section}`,
    url: `https://www.rfc-editor.org/rfc/rfc${rfc}#section-${section}`,
  };
}
