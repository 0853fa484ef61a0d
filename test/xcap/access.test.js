import assert from 'node:assert/strict';
import { join } from 'node:path';
import { useServers } from '../support/server.js';
import { addUsers, authorization } from '../support/users.js';
import { ANN, assertConflict, done, LISTS, lists, patchOf, services, xcapAt } from './support.js';

const BOB = 'sip:bob@example.com';

describe('XCAP with authentication', () => {
  const { start, folder } = useServers();
  let xcap;
  beforeEach(async () => {
    const db = join(folder(), 'presence.db');
    await addUsers(db, { [ANN]: 'ann', [BOB]: 'bob' });
    xcap = xcapAt((await start({ db, auth: true })).url('http'));
  });

  async function as(username, method, path, body, password = username) {
    const { status, header } = await xcap.request(method, path, body);
    assert.equal(status, 401);
    const [challenge] = header('WWW-Authenticate').split(', Digest');
    const given = { username, password, method, uri: `/xcap/${path}` };
    return xcap.request(method, path, body, { Authorization: authorization(challenge, given) });
  }

  it('lets a user into their own tree and no other', async () => {
    const etag = await done(as('ann', 'PUT', LISTS, lists('<list/>')));
    assert.equal((await as('ann', 'GET', LISTS, undefined, 'wrong')).status, 401);
    for (const request of [
      ['GET', LISTS],
      ['HEAD', LISTS],
      ['GET', `${LISTS}/~~/resource-lists/list`],
      ['GET', `${LISTS}-missing`],
      ['PUT', LISTS, lists()],
      ['PATCH', LISTS, patchOf('')],
      ['DELETE', LISTS],
    ]) {
      const refused = await as('bob', ...request);
      assert.deepEqual([refused.status, refused.etag], [403, undefined], request.join(' '));
    }
    assert.equal((await as('ann', 'GET', LISTS)).etag, etag);
  });

  it("lets a user read the global tree, but not write it or see everybody's services", async () => {
    await done(as('ann', 'GET', 'xcap-caps/global/index'));
    assert.equal((await as('ann', 'PUT', 'resource-lists/global/index', lists())).status, 403);
    assert.equal((await as('ann', 'GET', 'rls-services/global/index')).status, 403);
  });

  it("keeps a user's address from becoming somebody's list", async () => {
    const body = services(`<service uri="${BOB}"><list/></service>`);
    await assertConflict(
      as('ann', 'PUT', `rls-services/users/${ANN}/index`, body),
      'uniqueness-failure',
    );
  });
});
