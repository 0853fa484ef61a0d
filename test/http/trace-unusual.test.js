import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { redact } from '../../dist/sip/message/redact.js';
import { Refusal } from '../../dist/sip/message/response.js';
import { fromWire } from '../../dist/sip/message/syntax.js';
import { ANN, diff, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { useScenes } from './support.js';

const GZIP = { 'Content-Type': 'text/plain', 'Content-Encoding': 'gzip' };

describe('the trace, on unusual messages', () => {
  const { scene } = useScenes();

  it('hides the whole of a password that holds an unescaped @', async () => {
    const { phone, read } = await scene();
    const uri = 'sip:ann:P@SECRET@SECRET@example.com';
    await phone.publish(uri, plain(tuple('desk', 'open', 'hi', uri)));
    const text = await read('/api/trace.txt');
    assert.ok(text.includes('<contact>sip:ann:[hidden]@example.com</contact>'));
    assert.doesNotMatch(text + JSON.stringify(await read('/api/trace')), /SECRET/i);
    assert.equal(redact('sip:a:b@one,sip:c@two'), 'sip:a:[hidden]@one,sip:c@two');
  });

  it('hides a password that a cause quotes only in part', async () => {
    const { phone, read } = await scene();
    const first = await phone.publish(ANN, plain());
    const id = `sip:ann:${'SECRET'.repeat(30)}@example.com`;
    await phone.publish(ANN, diff(setNote('x', id)), tagOf(first));
    const exchange = await read('/api/trace/4');
    assert.ok(exchange.cause.message.includes('sip:ann:[hidden]…'));
    assert.doesNotMatch(JSON.stringify(exchange) + (await read('/api/trace.txt')), /SECRET/);
  });

  it('hides a password in which a long Warning is cut off', () => {
    const { headers } = new Refusal(400, `${'word '.repeat(55)}sip:ann:${'SECRET'.repeat(9)}@host`);
    assert.match(redact(fromWire(headers[0][1])), /word sip:ann:\[hidden\]…"$/);
  });

  it('does not take the port and path of a URL for a password', async () => {
    const { phone, read } = await scene();
    const urls = [
      'http://xcap.example.com/pres-rules/users/sip:ann@example.com/index',
      'https://example.com:8443/icons/ann@example.com.png',
      'http://[::1]:8080/xcap/users/sip:ann@example.com/index',
    ];
    const body = plain(tuple('desk', 'open', urls.join(' ')));
    await phone.publish(ANN, body);
    assert.equal((await read('/api/trace/1')).request.body, body);
    for (const url of ['http://h:80/sip:ann:SECRET@h/', 'https://ann:SEC/RET@h/']) {
      assert.equal(redact(url), url.replace(/SEC.?RET/, '[hidden]'));
    }
  });

  it('searches a body with a very long run of combining marks', async () => {
    const { phone, read } = await scene();
    const marks = '\u0301'.repeat(250_000) + '\u0316'.repeat(250_000);
    await phone.request('OPTIONS', ANN, GZIP, gzipSync(`a${marks} cafe\u0301`));
    assert.equal((await read('/api/trace?search=café')).items.length, 1);
  });
});
