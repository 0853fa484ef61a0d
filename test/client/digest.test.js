import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { Publisher } from '../../dist/client/node.js';
import { ALICE, plain } from '../pidf/documents.js';
import { useScene } from './scene.js';

const PASSWORD = 'sésame "ouvre"';
const OK = { 'SIP-ETag': 'tag', Expires: 600 };

const challenge = (algorithm, nonce, more = '') =>
  `Digest realm="example.com", nonce="${nonce}", qop="auth,auth-int", algorithm=${algorithm}${more}`;

/** Checks the answer as a server would, and returns its fields. */
function verify(request, header = 'Authorization') {
  const pairs = request.header(header).matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g);
  const fields = Object.fromEntries([...pairs].map(([, name, a, b]) => [name, a ?? b]));
  const { algorithm, nonce, nc, cnonce, qop } = fields;
  const hash = (...parts) =>
    createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
  const secret = hash('bob', 'example.com', PASSWORD);
  const protection = qop ? [nc, cnonce, qop] : [];
  assert.equal(fields.response, hash(secret, nonce, ...protection, hash('PUBLISH', request.uri)));
  assert.deepEqual([fields.username, fields.uri], ['bob', request.uri]);
  return fields;
}

describe('Digest in the client', () => {
  const scene = useScene({ authorizationPassword: PASSWORD });
  const publish = () => new Publisher(scene.userAgent, ALICE).publish(plain('open'));

  for (const offered of [
    ['SHA-256', 'MD5'],
    ['MD5', 'SHA-256'],
    ['SHA-512-256', 'MD5'],
  ]) {
    it(`answers the topmost that it knows of ${offered.join(', ')}`, async () => {
      const published = publish();
      await scene.peer.answer(401, {
        'WWW-Authenticate': offered.map((one) => challenge(one, 'n')),
      });
      const request = await scene.peer.answer(200, OK);
      const expected = offered.find((one) => one !== 'SHA-512-256');
      assert.equal(verify(request).algorithm, expected);
      assert.equal(request.header('CSeq'), '2 PUBLISH');
      await published;
    });
  }

  it('uses a nonce again with a rising count, until it is stale', async () => {
    const publisher = new Publisher(scene.userAgent, ALICE);
    const first = publisher.publish(plain('open'));
    await scene.peer.answer(401, { 'WWW-Authenticate': challenge('MD5', 'old') });
    assert.equal(verify(await scene.peer.answer(200, OK)).nc, '00000001');
    await first;
    const second = publisher.publish(plain('closed'));
    const stale = { 'WWW-Authenticate': challenge('MD5', 'new', ', stale=true') };
    assert.equal(verify(await scene.peer.answer(401, stale)).nc, '00000002');
    const { nonce, nc } = verify(await scene.peer.answer(200, OK));
    assert.deepEqual([nonce, nc], ['new', '00000001']);
    await second;
  });

  it('satisfies an old proxy and the server behind it', async () => {
    const published = publish();
    const old = 'Digest realm="example.com",\r\n nonce="p", opaque="a, b"';
    await scene.peer.answer(407, { 'Proxy-Authenticate': old });
    await scene.peer.answer(401, { 'WWW-Authenticate': challenge('SHA-256', 's') });
    const request = await scene.peer.answer(200, OK);
    const { opaque, qop } = verify(request, 'Proxy-Authorization');
    assert.deepEqual([opaque, qop, verify(request).nonce], ['a, b', undefined, 's']);
    await published;
  });

  for (const [what, more, times] of [
    ['a wrong password', '', 2],
    ['nonces that are always stale', ', stale=true', 5],
  ]) {
    it(`gives up on ${what}`, async () => {
      const refused = assert.rejects(publish(), { status: 401 });
      for (let time = 0; time < times; time++) {
        await scene.peer.answer(401, { 'WWW-Authenticate': challenge('MD5', time, more) });
      }
      await refused;
    });
  }
});
