import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { ANN } from '../support/presence.js';
import { useServers } from '../support/server.js';

export const PRESENCE = `/api/presence/${ANN}`;
export const PIDF = { 'Content-Type': 'application/pidf+xml' };
export const notesOf = ({ tuples }) => tuples.flatMap(({ notes }) => notes.map(({ text }) => text));

/** A caller of the HTTP server at `base`. A body that is no string or Buffer goes as JSON. */
export function caller(base) {
  async function call(method, path, body, headers = {}) {
    const isJson = body !== undefined && typeof body !== 'string' && !Buffer.isBuffer(body);
    const response = await fetch(base + path, {
      method,
      body: isJson ? JSON.stringify(body) : body,
      headers: isJson ? { 'Content-Type': 'application/json', ...headers } : headers,
    });
    const text = await response.text();
    const type = response.headers.get('Content-Type');
    const json = type?.startsWith('application/json') ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, type, text, json };
  }
  async function read(path) {
    const { status, text, json } = await call('GET', path);
    assert.equal(status, 200, text);
    return json ?? text;
  }
  return { call, read };
}

/** Opens a stream of server-sent events: `next()` gives the next as `{ event, data }`. */
export async function openStream(url) {
  const [response] = await once(get(url, { agent: false }), 'response');
  assert.equal(response.headers['content-type'], 'text/event-stream');
  const closed = new Promise((resolve) => response.on('error', () => {}).on('close', resolve));
  let lines;
  async function next() {
    lines ??= createInterface({ input: response })
      .on('error', () => {})
      [Symbol.asyncIterator]();
    for (let event; ;) {
      const { value } = await lines.next();
      if (value.startsWith('event: ')) event = value.slice(7);
      if (value.startsWith('data: ')) return { event, data: JSON.parse(value.slice(6)) };
    }
  }
  return { response, next, closed, close: () => response.destroy() };
}

/** `useServers`, whose `scene(options)` is a server with `call`, `read`, `stream` and a `phone`. */
export function useScenes() {
  const servers = useServers();
  async function scene(options) {
    const running = await servers.start(options);
    const stream = (path) => openStream(running.url('http') + path);
    const phone = await running.peer('tcp');
    const restart = (meanwhile) => running.restart(meanwhile);
    return { ...running, ...caller(running.url('http')), restart, stream, phone };
  }
  return { ...servers, scene };
}

/** The samples of a scrape, by name and labels. */
export function samplesIn(text) {
  const lines = text.split('\n').filter((line) => line && !line.startsWith('#'));
  return Object.fromEntries(
    lines.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]),
  );
}
