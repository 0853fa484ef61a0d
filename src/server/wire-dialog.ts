import { Copies } from '../events/back-end/copies.js';
import type { EventPackage } from '../events/package.js';
import type { Publications } from '../events/publish/publications.js';
import { Calls } from '../packages/dialog/calls.js';
import { dialogCopyFormat } from '../packages/dialog/copy-format.js';
import { dialogFormat, type Dialogs } from '../packages/dialog/format.js';
import { DialogPackage } from '../packages/dialog/package.js';
import { DialogReconciler } from '../packages/dialog/reconciler.js';
import type { UserRules } from '../packages/policy/user-rules.js';
import { UpstreamPackage } from '../packages/upstream/package.js';
import { EndedCallTable } from '../store/tables/ended-calls.js';
import type { Core } from './core.js';
import { sweep } from './sweep.js';

/** The dialog package, and the parts of it that derived presence and the API use. */
export interface DialogParts {
  readonly served: EventPackage;
  readonly publications: Publications<Dialogs>;
  readonly copies: Copies;
  readonly calls: Calls;
  /** Like `calls`, without what a shared upstream reports. */
  readonly localCalls: Calls;
}

export function wireDialog(core: Core, rules: UserRules): DialogParts {
  const { compositor, subscriber, settings, database, clock } = core;
  const endedCalls = new EndedCallTable(database);
  sweep(core, endedCalls, 'Cannot remove the records of ended calls');
  const reconciler = new DialogReconciler(endedCalls, clock, settings.maxExpires);
  const published = {
    publications: compositor.register(dialogFormat(settings), reconciler),
    reconciler: database.shared ? reconciler : undefined,
  };
  const copies = new Copies(subscriber, dialogCopyFormat(settings));
  const localCalls = new Calls(published);
  const calls = settings.sharedUpstream[0] ? new Calls({ ...published, copies }) : localCalls;
  const { singleDialog } = settings;
  const dialog = new DialogPackage({ calls, singleDialog }, rules);
  const local = new DialogPackage({ calls: localCalls, singleDialog }, rules);
  const served = new UpstreamPackage(dialog, {
    clock,
    subscriber,
    copies,
    openCopy: (request, changed) =>
      dialog.openPrivate(request, changed, new Calls({ copies, watcher: request.watcher })),
    openLocal: (request, changed) => local.open(request, changed),
  });
  const { publications } = published;
  return { served, publications, copies, calls, localCalls };
}
