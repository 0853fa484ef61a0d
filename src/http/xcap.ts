// The XCAP root at /xcap (RFC 4825 §8).
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Domains } from '../auth/domains.js';
import type { IdentifyHttp, Identity } from '../auth/identity.js';
import type { UserRules } from '../packages/policy/user-rules.js';
import { domainOf } from '../sip/message/uri.js';
import { mayRead, mayWrite } from '../xcap/access.js';
import { conflict, notFound, XcapRefusal } from '../xcap/error.js';
import type { Methods, XcapRequest } from '../xcap/methods.js';
import { PATCH_TYPE } from '../xcap/names.js';
import type { TaskRunner } from '../xcap/tasks/runner.js';
import { parseTarget, type Target } from '../xcap/uri.js';
import type { Usages } from '../xcap/usages.js';
import { excerpt } from '../xml/error.js';
import { bytesOf, checkEncoding } from './xcap-encoding.js';

export interface XcapRouteOptions {
  readonly methods: Methods;
  readonly tasks: TaskRunner;
  readonly usages: Usages;
  readonly identify: IdentifyHttp;
  readonly isSharedList: (address: string) => Promise<boolean>;
  readonly rules: UserRules;
  readonly domains: Domains;
  readonly bodyLimit: number;
}

const READING = ['GET', 'HEAD', 'OPTIONS'];

export function routeXcap(app: FastifyInstance, options: XcapRouteOptions): void {
  const { methods, tasks, isSharedList, bodyLimit } = options;
  void app.register(async (scope) => {
    scope.decorateRequest('target');
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    scope.setErrorHandler((error, _request, reply) => {
      if (!(error instanceof XcapRefusal)) throw error;
      const { report = { type: 'text/plain', text: `${error.message}\n` }, headers } =
        error.details;
      return send(reply.code(error.status).headers(headers ?? {}), report);
    });
    // Runs before the body is read, so that a stranger cannot make the server buffer a body.
    scope.addHook('onRequest', (request, reply) => admit(request, reply, options));
    scope.addHook('preParsing', (request, _reply, body, done) => {
      const { user } = request.getDecorator<Target>('target').key;
      // Uploads are paced, or one turn of the event loop could read megabytes from each of them.
      body.on('data', (chunk: Buffer) => {
        body.pause();
        void tasks.pace(user, chunk.length).then(() => body.resume());
      });
      done();
    });

    scope.all('/xcap/*', { bodyLimit }, async (request, reply) => {
      const asked = requestOf(request);
      if (request.method === 'OPTIONS') {
        return reply.code(204).header('Allow', allowedOn(asked.target).join(', ')).send();
      }
      const { user } = asked.target.key;
      // A document would make the address a user's, and the list would no longer be served.
      if (request.method === 'PUT' && (await isSharedList(user))) {
        throw conflict('constraint-failure', `${user} is a shared list, and has no documents`);
      }
      const name = ({ PUT: 'put', DELETE: 'delete', PATCH: 'patch' } as const)[request.method];
      const { status, etag, content } = await methods[name ?? 'get'](asked);
      if (etag) reply.header('ETag', `"${etag}"`);
      return content ? send(reply.code(status), content) : reply.code(status).send();
    });
  });
}

/** Sends bytes: for a string fastify adds a charset, and clients compare the whole Content-Type. */
function send(reply: FastifyReply, { type, text }: { type: string; text: string }): FastifyReply {
  return reply
    .type(type === 'text/plain' ? `${type}; charset=utf-8` : type)
    .send(Buffer.from(text));
}

/** The checks of RFC 4825 §8, in the RFC's order. */
async function admit(
  request: FastifyRequest,
  reply: FastifyReply,
  { usages, domains, identify, rules }: XcapRouteOptions,
): Promise<FastifyReply | undefined> {
  const { method, url, headers } = request;
  // A document is the user's own markup, which a browser must never run.
  reply.headers({
    'Cache-Control': 'no-cache',
    'Content-Security-Policy': "sandbox; default-src 'none'",
  });
  // Jitsi doubles the slash if its XCAP root was entered with a final one.
  const target = parseTarget(url.replace(/^(?:https?:\/\/[^/]*)?\/[^/]*\/+/i, ''), usages, domains);
  const { key, selector } = target;
  if (key.user && !domains.serves(key.user))
    throw new XcapRefusal(404, 'That domain is not served here');

  const identity = await identify({
    method,
    uri: url,
    authorization: headers.authorization,
    source: request.ip,
    domain: domainOf(key.user),
    agent: headers['user-agent'],
    host: request.hostname.toLowerCase(),
  });
  if ('status' in identity) return reply.code(identity.status).headers(identity.headers).send();
  const access = await authorize(identity, method, target, rules);
  if (selector?.unbound) {
    const prefix = excerpt(selector.unbound);
    throw new XcapRefusal(400, `Bind the prefix ${prefix} in the query: ?xmlns(${prefix}=URI)`);
  }
  const allowed = allowedOn(target);
  if (allowed.includes('PATCH')) reply.header('Accept-Patch', PATCH_TYPE);
  if (!allowed.includes(method)) {
    const Allow = allowed.join(', ');
    throw new XcapRefusal(405, `This resource allows ${Allow}`, { headers: { Allow } });
  }
  checkEncoding(headers);
  // RFC 5025 §3.2.1: a polite block must not show, so every answer is that for a missing icon.
  if (access === 'polite-block' && method !== 'OPTIONS') notFound('document');
  request.setDecorator('target', target);
  return undefined;
}

/** Throws a 403 unless the user is allowed or politely blocked. */
async function authorize(
  identity: Identity,
  method: string,
  { usage, key }: Target,
  rules: UserRules,
): Promise<'allow' | 'polite-block'> {
  const isReading = READING.includes(method);
  if ((isReading ? mayRead : mayWrite)(identity, key)) return 'allow';
  if (!isReading || !usage.holdsIcons) {
    throw new XcapRefusal(403, 'A user reaches only their own documents');
  }
  const { handling } = await rules.decide(key.user, identity.address);
  if (handling === 'allow' || handling === 'polite-block') return handling;
  throw new XcapRefusal(403, "The owner's rules do not allow this user");
}

function allowedOn({ usage, key, selector }: Target): string[] {
  if (usage.isComputed?.(key) || selector?.terminal === 'namespaces') return READING;
  return [...READING, 'PUT', 'DELETE', ...(selector ? [] : ['PATCH'])];
}

function requestOf(request: FastifyRequest): XcapRequest {
  const { headers, body } = request;
  const field = headers['content-type'] ?? '';
  return {
    target: request.getDecorator<Target>('target'),
    ifMatch: headers['if-match'],
    ifNoneMatch: headers['if-none-match'],
    body: {
      type: (field.split(';')[0] ?? '').trim().toLowerCase(),
      charset: /;\s*charset="?([^";\s]+)/i.exec(field)?.[1],
      bytes: bytesOf(body, headers),
    },
  };
}
