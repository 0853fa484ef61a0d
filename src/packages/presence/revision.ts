import type { CurrentState } from '../../events/package.js';
import { sizeOf } from '../../events/publish/publication.js';
import { compose, type Contribution } from '../../pidf/compose.js';
import { type Grants, hidesAnything, restrict } from '../../pidf/privacy.js';
import { writePresence } from '../../pidf/write.js';
import { rootOf, withChildren } from '../../xml/tree.js';
import type { Decision } from '../policy/permissions.js';
import type { PublishedDocument } from './formats/body-format.js';
import { readStoredPresence } from './publication-format.js';
import { View } from './view.js';

/** All that a presentity had published at one time. It is only text, and so cheap to hold on to. */
export interface Revision {
  /** Finds the revision's `Views` in the working set. */
  readonly key: number;
  readonly address: string;
  /** Newest first. */
  readonly documents: readonly { readonly id: string; readonly document: string }[];
}

/** The trees and views of one revision, each made when first needed. */
export class Views {
  readonly size: number;
  #contributions: readonly Contribution[] | undefined;
  #whole: View | undefined;
  /** Keyed by `Decision.key`. Created on demand, since most presentities never need it. */
  #restricted: Map<string, View> | undefined;

  /** `parsed` are the publications behind the first documents, whose trees are then shared. */
  constructor(
    readonly revision: Revision,
    private readonly parsed: readonly CurrentState<PublishedDocument>[] = [],
  ) {
    this.size = sizeOf(revision.documents);
  }

  get contributions(): readonly Contribution[] {
    return (this.#contributions ??= this.revision.documents.map(({ id, document }, at) => ({
      id,
      presence: rootOf(this.parsed[at]?.state ?? readStoredPresence(document)),
    })));
  }

  /** The publication that is all of this revision, if there is such a one. */
  get lone(): CurrentState<PublishedDocument> | undefined {
    return this.revision.documents.length === 1 ? this.parsed[0] : undefined;
  }

  /** The view that a decision permits. */
  under({ key, grants }: Decision): View {
    if (!grants) return (this.#whole ??= this.#write(this.contributions, false));
    const views = (this.#restricted ??= new Map<string, View>());
    const view =
      views.get(key) ?? this.#write(restrictAll(this.contributions, grants), hidesAnything(grants));
    views.set(key, view);
    return view;
  }

  #write(visible: readonly Contribution[], hides: boolean): View {
    return new View(writePresence(this.revision.address, compose(visible)), hides);
  }
}

/** Runs before composition, so hidden elements cannot reorder, rename or replace visible ones. */
function restrictAll(contributions: readonly Contribution[], grants: Grants): Contribution[] {
  return contributions
    .map(({ id, presence }) => ({
      id,
      presence: withChildren(presence, restrict(presence, grants)),
    }))
    .filter(({ presence }) => presence.children.length > 0);
}
