import { ListPackage } from '../packages/lists/package.js';
import type { DocumentSource } from '../xcap/source.js';
import type { Core } from './core.js';

/** Contact lists and busy-lamp lists. Their packages must be registered by now. */
export function wireLists({ notifier, settings, serves }: Core, documents: DocumentSource): void {
  for (const event of ['presence', 'dialog']) {
    const inner = notifier.packages.get(event);
    if (inner) notifier.register(new ListPackage(inner, { documents, serves, limits: settings }));
  }
}
