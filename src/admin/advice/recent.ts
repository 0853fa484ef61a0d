import { detach } from '../../runtime/detach.js';

/**
 * A map in which each entry belongs to the recorded message `id`, and goes when that message does.
 */
export class Recent<Entry extends { readonly id: number }> extends Map<string, Entry> {
  override set(key: string, entry: Entry): this {
    return super.set(detach(key), entry);
  }

  forgetBefore(oldestId: number): void {
    for (const [key, { id }] of this) if (id < oldestId) this.delete(key);
  }
}
