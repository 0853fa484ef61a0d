import type { CurrentState, Notification } from '../../../events/package.js';
import type { Body } from '../../../sip/message/body.js';
import type { XmlDocument, XmlElement } from '../../../xml/tree.js';
import type { View } from '../view.js';

export interface FormatLimits {
  readonly maxXmlDepth: number;
  readonly maxPatchOperations: number;
  readonly maxPatchVisits: number;
}

/** The state of a presence publication. */
export interface PublishedDocument extends XmlDocument {
  /** The pidf-diff that has just made this document, and the entity tag that it was applied to. */
  readonly madeBy?: { readonly patch: XmlElement; readonly etag: string };
}

/** A media type in which presence is sent to watchers, and perhaps published. */
export interface BodyFormat {
  readonly type: string;
  /** Whether `write` looks at its base, so that the base is worth keeping. */
  readonly usesBase: boolean;
  /**
   * The body that takes a watcher from `base` to a different `view`, or full state if there is no
   * base. Undefined if the two are the same in this format.
   */
  write(view: View, base: View | undefined, version: number): Notification | undefined;
  /** Like `write`, from the patch that was published. Undefined if that patch will not do. */
  relay?(view: View, patch: XmlElement, version: number): Notification | undefined;
  /** The PIDF document after a PUBLISH of `body`. `current` is absent for an initial one. */
  read?(
    body: Body,
    current: CurrentState<XmlDocument> | undefined,
    limits: FormatLimits,
  ): PublishedDocument;
}

/** The `write` of a format that always gives the whole state, made by `render` from PIDF. */
export function rendered(type: string, render: (pidf: XmlDocument) => string): BodyFormat['write'] {
  return (view, base) => {
    const text = view.rendered(type, render);
    return base?.rendered(type, render) === text ? undefined : { type, text };
  };
}
