import assert from 'node:assert/strict';
import { ANN, BOB, PASSWORDS, useGuardedServers } from '../auth/scene.js';
import { useCommands } from '../cli/running.js';
import { one, rule, RULES, ruleset, stateOf } from '../packages/policy/scene.js';
import { subscribeTo } from '../packages/xcap-diff-scene.js';
import { assertConflict, done, LISTS, lists, xcapAt } from './support.js';

const adminToken = 'a-token-of-some-length';
const GLOBAL = 'resource-lists/global/index';
const bearer = (token) => `Bearer ${token}`;
const basic = (token) => `Basic ${btoa(`anyone:${token}`)}`;

describe('the admin token on XCAP', () => {
  const { start } = useGuardedServers();
  const commands = useCommands();
  const sending = (server, Authorization) =>
    xcapAt(server.url('http'), { usual: { Authorization } });

  for (const field of [bearer, basic]) {
    it(`reads and writes every tree (${field.name})`, async () => {
      const admin = sending(await start({ adminToken }), field(adminToken));
      for (const path of [LISTS, GLOBAL]) {
        await done(admin.put(path, lists()));
        await done(admin.put(`${path}/~~/resource-lists/list`, '<list name="a"/>'));
        await done(admin.patch(path, '<p:replace sel="*/*/@name">b</p:replace>'));
        assert.match((await admin.get(path)).text, /<list name="b"\/>/);
        await done(admin.delete(path));
      }
      await done(admin.get('rls-services/global/index'));
    });
  }

  it("sets a user's rules, which act at once and reach the user's devices", async () => {
    const server = await start({ adminToken, xcapDiffInterval: 0 });
    const device = await subscribeTo(await server.as(ANN), [RULES]);
    const watcher = await (await server.as(BOB)).subscribe(ANN);
    await watcher.notify();
    const admin = sending(server, bearer(adminToken));
    const etag = await done(admin.put(RULES, ruleset(rule(one('bob'), 'block'))));
    assert.equal(stateOf(await watcher.notify()), 'terminated;reason=rejected');
    assert.deepEqual(await device.items(), [{ document: RULES, etag }]);
  });

  it('is held to schemas and quotas', async () => {
    const admin = sending(await start({ adminToken, maxXcapDocuments: 1 }), bearer(adminToken));
    await assertConflict(admin.put(LISTS, lists('<entry/>')), 'schema-validation-error');
    await done(admin.put(LISTS, lists()));
    await assertConflict(admin.put(RULES, ruleset()), 'constraint-failure');
  });

  for (const options of [{ adminToken }, {}]) {
    it(`opens nothing to others (${options.adminToken ? 'a' : 'no'} token is set)`, async () => {
      const server = await start(options);
      for (const token of ['', 'undefined', `${adminToken}x`, PASSWORDS[BOB]]) {
        for (const field of [bearer, basic]) {
          const response = await sending(server, field(token)).put(LISTS, lists());
          assert.equal(response.status, 401);
          assert.match(response.header('WWW-Authenticate'), /^Digest /);
          assert.doesNotMatch(response.header('WWW-Authenticate'), /Basic|Bearer/);
        }
      }
      const ann = xcapAt(server.url('http'), { username: 'ann', password: PASSWORDS[ANN] });
      assert.equal((await ann.put(LISTS, lists())).status, 201);
      for (const path of [GLOBAL, LISTS.replace(ANN, BOB)]) {
        assert.equal((await ann.put(path, lists())).status, 403);
      }
    });
  }

  it('is sent by presenced xcap with --admin, and only then', async () => {
    const { root } = xcapAt((await start({ adminToken })).url('http'));
    async function run(args, token, input = '') {
      const env = { PRESENCED_ADMIN_TOKEN: token };
      const { child, ...running } = commands.start(['xcap', ...args, '--root', root], { env });
      child.stdin.on('error', () => {}).end(input);
      return [await running.exited, ...running.stdout.items, ...running.stderr.items].join('\n');
    }
    assert.match(await run(['put', LISTS, '--admin'], adminToken, lists()), /^0\n/);
    const fromStdin = ['get', LISTS, '--admin', '--password-stdin'];
    assert.match(await run(fromStdin, undefined, adminToken), /^0\n.*<resource-lists/s);
    assert.match(await run(['get', LISTS], adminToken), /^1\n.*wants a login/);
    assert.match(await run(['get', LISTS, '--admin'], 'wrong'), /^1\n.*token is not accepted/);
    assert.match(await run(['get', LISTS, '--admin']), /^1\n.*needs PRESENCED_ADMIN_TOKEN/);
  });
});
