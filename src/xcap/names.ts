export const ELEMENT_TYPE = 'application/xcap-el+xml';
export const ATTRIBUTE_TYPE = 'application/xcap-att+xml';
export const NAMESPACES_TYPE = 'application/xcap-ns+xml';
export const PATCH_TYPE = 'application/xml-patch+xml';
export const XCAP_DIFF_TYPE = 'application/xcap-diff+xml';
export const RESOURCE_LISTS_TYPE = 'application/resource-lists+xml';

export const COMMON_POLICY = 'urn:ietf:params:xml:ns:common-policy';
export const PRES_RULES = 'urn:ietf:params:xml:ns:pres-rules';
export const RESOURCE_LISTS = 'urn:ietf:params:xml:ns:resource-lists';
export const RLS_SERVICES = 'urn:ietf:params:xml:ns:rls-services';
export const XCAP_CAPS = 'urn:ietf:params:xml:ns:xcap-caps';
export const XCAP_DIFF = 'urn:ietf:params:xml:ns:xcap-diff';
export const OMA_COMMON_POLICY = 'urn:oma:xml:xdm:common-policy';
export const OMA_PRES_RULES = 'urn:oma:xml:prs:pres-rules';
export const PRES_CONTENT = 'urn:oma:xml:prs:pres-content';
export const XCAP_DIRECTORY = 'urn:oma:xml:xdm:xcap-directory';

/** The built-in usages that `--xcap-usage` may replace, since existing settings may name them. */
export const REPLACEABLE_TYPES = {
  'org.openmobilealliance.xcap-directory': 'application/vnd.oma.xcap-directory+xml',
  'org.openmobilealliance.pres-content': 'application/vnd.oma.pres-content+xml',
  'oma_status-icon': 'application/vnd.oma.pres-content+xml',
} as const;

/** The media type of each built-in application usage. */
export const DOCUMENT_TYPES = {
  'xcap-caps': 'application/xcap-caps+xml',
  'resource-lists': RESOURCE_LISTS_TYPE,
  'rls-services': 'application/rls-services+xml',
  'pres-rules': 'application/auth-policy+xml',
  'org.openmobilealliance.pres-rules': 'application/auth-policy+xml',
  'pidf-manipulation': 'application/pidf+xml',
  ...REPLACEABLE_TYPES,
} as const;

/** The values of `diff-processing`, from the simplest (RFC 5875 §4.3). */
export const DIFF_MODES = ['no-patching', 'xcap-patching', 'aggregate'] as const;
export type DiffMode = (typeof DIFF_MODES)[number];
