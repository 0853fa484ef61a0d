import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { useScenes } from '../http/support.js';

export const ADVICE = '/api/trace/advice';

/** `useScenes`, whose scenes can also read their advice, and wait for state to expire. */
export function useAdvice() {
  const scenes = useScenes();
  async function scene(options) {
    const running = await scenes.scene(options);
    const advice = async (query = '') => (await running.read(ADVICE + query)).items;
    const codes = async (query) => (await advice(query)).map(({ code }) => code);

    /** The only advice, which must be of `code`, with the recorded `request` that it is about. */
    async function only(code) {
      const items = await advice();
      assert.deepEqual(
        items.map((each) => each.code),
        [code],
      );
      const { request } = await running.read(`/api/trace/${items[0].messageId}`);
      return { ...items[0], request };
    }

    /** Lets time pass, and then the sweeps of expired state, which wait for the database. */
    async function pass(seconds) {
      await running.clock.tick(seconds * 1000);
      for (let round = 0; round < 3; round++) {
        await sleep(20);
        await running.clock.tick(1000);
        await running.read('/api/registrations');
      }
    }
    const peer = (transport) => running.peer(transport);
    return { ...running, peer, advice, codes, only, pass };
  }
  return { ...scenes, scene };
}
