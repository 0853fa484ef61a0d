import type { EventPackage, Feed, Interest } from '../../events/package.js';
import type { Publications } from '../../events/publications.js';
import { requireAccept } from '../accept.js';
import { Standing, STATES } from '../policy/standing.js';
import type { PresencePackage } from '../presence/package.js';
import { DIALOG_INFO_TYPE, type Dialogs } from './format.js';
import { Lamp } from './lamp.js';
import { Line, type Scope } from './line.js';

/** §3.2: the parameters of Event, and the attributes of `dialog` that they are matched against. */
const IDENTIFIERS = { 'call-id': 'call-id', 'to-tag': 'local-tag', 'from-tag': 'remote-tag' };

/** The dialog event package (RFC 4235), for busy lamps. The rules for presence say who may watch. */
export class DialogPackage implements EventPackage {
  readonly event = 'dialog';
  readonly defaultExpires = 3600;
  readonly #lines = new Map<string, Line>();

  constructor(
    private readonly publications: Publications<Dialogs>,
    private readonly presence: Pick<PresencePackage, 'followRules'>,
  ) {}

  open(interest: Interest, changed: () => void): Feed {
    requireAccept(interest, DIALOG_INFO_TYPE);
    const { resource, watcher } = interest;
    const scope = scopeOf(interest);
    const standing = new Standing(resource, watcher);
    const rules = this.presence.followRules(resource, changed);
    const line = this.#lines.get(resource) ?? new Line(resource, this.publications);
    const observer = { changed };
    this.#lines.set(resource, line);
    line.observers.add(observer);
    const lamp = new Lamp();
    return {
      async snapshot() {
        // In this order, no call that began after a change of rules meets the old rules.
        const all = await line.calls(scope);
        const { handling } = standing.under(await rules.authority());
        const calls = handling === 'allow' ? all : line.idle;
        if (handling === 'allow') lamp.presume(calls);
        return {
          state: STATES[handling],
          etag: () => calls.etag,
          deliver: (full, version) => lamp.deliver(calls, full, version),
        };
      },
      close: () => {
        rules.close();
        if (!line.observers.delete(observer) || line.observers.size > 0) return;
        line.close();
        this.#lines.delete(resource);
      },
    };
  }
}

function scopeOf({ parameters, resource, watcher }: Interest): Scope {
  const identifiers = Object.entries(IDENTIFIERS).flatMap(([parameter, name]) => {
    const value = parameters[parameter];
    return value === undefined ? [] : [[name, value] as const];
  });
  const hasSessions = watcher === resource && 'include-session-description' in parameters;
  return { identifiers, hasSessions };
}
