import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import type { Publications } from '../../events/publish/publications.js';
import { requireAccept } from '../accept.js';
import { WatcherAuthorization, STATES } from '../policy/authorization.js';
import type { UserRules } from '../policy/user-rules.js';
import { DIALOG_INFO_TYPE, type Dialogs } from './format.js';
import { WatcherDialogs } from './watcher-dialogs.js';
import { ResourceDialogs, type Scope } from './resource-dialogs.js';

/** §3.2: the parameters of Event, and the attributes of `dialog` that they are matched against. */
const IDENTIFIERS = { 'call-id': 'call-id', 'to-tag': 'local-tag', 'from-tag': 'remote-tag' };

/** The dialog event package (RFC 4235), for busy lamps. The rules for presence say who may watch. */
export class DialogPackage implements EventPackage {
  readonly event = 'dialog';
  readonly defaultExpires = 3600;
  readonly #lines = new Map<string, ResourceDialogs>();

  constructor(
    private readonly publications: Publications<Dialogs>,
    private readonly rules: UserRules,
  ) {}

  open(request: SubscriptionRequest, changed: () => void): StateSource {
    requireAccept(request, DIALOG_INFO_TYPE);
    const { resource, watcher } = request;
    const scope = scopeOf(request);
    const authorization = new WatcherAuthorization(resource, watcher);
    const rules = this.rules.follow(resource, changed);
    const line = this.#lines.get(resource) ?? new ResourceDialogs(resource, this.publications);
    const observer = { changed };
    this.#lines.set(resource, line);
    line.observers.add(observer);
    const lamp = new WatcherDialogs();
    return {
      async snapshot() {
        // In this order, no call that began after a change of rules meets the old rules.
        const all = await line.calls(scope);
        const { handling } = authorization.under(await rules.effective());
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

function scopeOf({ parameters, resource, watcher }: SubscriptionRequest): Scope {
  const identifiers = Object.entries(IDENTIFIERS).flatMap(([parameter, name]) => {
    const value = parameters[parameter];
    return value === undefined ? [] : [[name, value] as const];
  });
  const hasSessions = watcher === resource && 'include-session-description' in parameters;
  return { identifiers, hasSessions };
}
