import assert from 'node:assert/strict';
import fc from 'fast-check';
import { readDatagram, StreamFramer } from '../../dist/sip/transport/framing.js';
import { parseNameAddress, parseVia } from '../../dist/sip/message/headers.js';
import { addressOfRecord, addressOnWire } from '../../dist/sip/message/uri.js';

const read = (text, max = 1000) => readDatagram(Buffer.from(text), max);
const START = 'OPTIONS sip:a@b SIP/2.0';

describe('SIP messages', () => {
  it('reads compact, folded, repeated and empty fields in any case', () => {
    const { message } = read(
      `\r\n${START}\r\nv: one, two\r\nVIA :three\r\nSubject: a\r\n \t b\r\n\tc\r\nk:\r\nO:presence\r\n\r\n`,
    );
    assert.deepEqual(message.list('via'), ['one', 'two', 'three']);
    assert.equal(message.header('subject'), 'a b c');
    assert.equal(message.header('supported'), '');
    assert.deepEqual(message.list('supported'), []);
    assert.equal(message.header('event'), 'presence');
    assert.equal(message.fault, undefined);
  });

  it('splits a list only outside quotes and brackets', () => {
    const { message } = read(`${START}\nm: "a, \\"b" <sip:x,y@h>;p="1,2", sip:z@h\n\n`);
    assert.deepEqual(message.list('contact'), ['"a, \\"b" <sip:x,y@h>;p="1,2"', 'sip:z@h']);
  });

  it('keeps every byte of a field, also a last one that reads as a space', () => {
    const { message } = read(`${START}\nSubject: voilà\n\n`);
    assert.equal(Buffer.from(message.header('subject'), 'latin1').toString(), 'voilà');
  });

  it('counts the body in bytes, and takes the rest of a datagram without Content-Length', () => {
    assert.equal(read(`${START}\r\nl: 3\r\n\r\n€tail`).message.body.toString(), '€');
    assert.equal(read(`${START}\n\n€\r\n\r\nx`).message.body.toString(), '€\r\n\r\nx');
  });

  it('refuses a length that is wrong, doubtful or too large', () => {
    const status = (fields) => read(`${START}\r\n${fields}\r\n\r\nabc`).refusal?.status;
    assert.deepEqual(
      ['l: 4', 'l: -1', 'l: 1\r\nl: 2', 'l: 3\r\nl: 3', 'l: 999', `x: ${'y'.repeat(1000)}`].map(
        status,
      ),
      [400, 400, 400, undefined, 413, 513],
    );
  });

  it('gives the parameters of a bare address to the field', () => {
    const { uri, parameters } = parseNameAddress('sip:a@b;TAG=1');
    assert.deepEqual([uri, parameters], ['sip:a@b', new Map([['tag', '1']])]);
    assert.equal(parseNameAddress('"<x>;tag=0" <sip:a@b;tag=1>').parameters.size, 0);
    assert.equal(parseNameAddress('<sip:a@b'), undefined);
  });

  it('reads a Via with white space and IPv6', () => {
    const { host, port, parameters } = parseVia('sip / 2.0 / udp  [::1] : 5070 ; Branch = x;rport');
    assert.deepEqual(
      [host, port, [...parameters]],
      [
        '::1',
        5070,
        [
          ['branch', 'x'],
          ['rport', ''],
        ],
      ],
    );
  });
});

describe('stream framing', () => {
  const body = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));
  const item = fc.oneof(fc.constant('ping'), fc.tuple(body, fc.constantFrom('\n', '\r\n')));

  it('finds the same messages however the stream is cut', () => {
    const check = (items, sizes) => {
      let stream = Buffer.concat(
        items.flatMap((each) => {
          if (each === 'ping') return Buffer.from('\r\n\r\n');
          const [bytes, eol] = each;
          return [Buffer.from(`${START}${eol}l: ${bytes.length}${eol}${eol}`), bytes];
        }),
      );
      const framer = new StreamFramer(200);
      const frames = [];
      for (let turn = 0; stream.length > 0; turn++) {
        const size = sizes[turn % sizes.length];
        frames.push(...framer.push(stream.subarray(0, size)));
        stream = stream.subarray(size);
      }
      assert.deepEqual(
        frames.map((frame) => frame.message?.body ?? frame),
        items.map((each) => (each === 'ping' ? each : each[0])),
      );
      assert.equal(framer.isMidMessage, false);
    };
    const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
    fc.assert(fc.property(fc.array(item), sizes, check), { seed: 3261, numRuns: 300 });
  });
});

describe('addresses of record', () => {
  const cases = {
    'sip:ann@Example.COM:5070;transport=tcp?subject=x': 'sip:ann@example.com',
    'SIPS:%61nn:secret@example.com': 'sip:ann@example.com',
    'pres:Ann@example.com': 'sip:Ann@example.com',
    'sip:a%20b%0d%40@[::1]:5060': 'sip:a%20b%0D%40@[::1]',
    'sip:%2B1555;isub=1@example.com': 'sip:+1555;isub=1@example.com',
    'sip:zoë@example.com': 'sip:zo%C3%AB@example.com',
    'sip:example.com': 'sip:example.com',
    'tel:+1-555-0100;foo=bar': 'tel:+15550100',
    'tel:70.42;phone-context=Example.com': 'tel:7042;phone-context=example.com',
    'mailto:ann@example.com': undefined,
    'sip:ann@': undefined,
    'sip:ann@example.com:70000': undefined,
  };
  for (const [uri, expected] of Object.entries(cases)) {
    it(`reads ${uri} as ${expected}`, () => {
      assert.equal(addressOfRecord(uri), expected);
      assert.equal(addressOnWire(Buffer.from(uri).toString('latin1')), expected);
      if (expected) assert.equal(addressOfRecord(expected), expected);
    });
  }
});
