import { readFile } from 'node:fs/promises';
import type { FastifyInstance, FastifyReply } from 'fastify';

const FOLDER = new URL('../web/', import.meta.url);
const TYPES = new Map([
  ['html', 'text/html; charset=utf-8'],
  ['js', 'text/javascript; charset=utf-8'],
  ['css', 'text/css; charset=utf-8'],
  ['svg', 'image/svg+xml'],
  ['txt', 'text/plain; charset=utf-8'],
]);
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // Trusted Types keep any string from becoming markup, whatever the console's code does.
  "require-trusted-types-for 'script'",
].join('; ');

/** Serves the console: the files that the build makes from web/. */
export function addConsole(app: FastifyInstance): void {
  app.get('/', (_request, reply) => send(reply, 'index.html'));
  app.get<{ Params: { name: string } }>('/console/:name', ({ params }, reply) =>
    send(reply, params.name),
  );
}

async function send(reply: FastifyReply, name: string): Promise<FastifyReply> {
  const type = TYPES.get(/^[\w-]+\.(\w+)$/.exec(name)?.[1] ?? '');
  const content = type && (await readFile(new URL(name, FOLDER)).catch(() => undefined));
  if (!type || !content) return reply.code(404).send('The console has no such file\n');
  return reply.type(type).header('Content-Security-Policy', POLICY).send(content);
}
