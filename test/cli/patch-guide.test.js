import assert from 'node:assert/strict';
import { runGuide } from '../support/guide.js';
import { useCommands } from './running.js';

describe('docs/patch-xml.md', () => {
  const commands = useCommands();

  it('shows what its commands and its program really print', async () => {
    const { shown, printed } = await runGuide('docs/patch-xml.md', commands.folder, 'menu.mjs');
    assert.match(shown, /<p:patch.*<menu>.*true.*unlocated-node/s);
    assert.equal(printed, shown);
  });
});
