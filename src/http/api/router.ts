import type { FastifyInstance, FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Domains } from '../../auth/domains.js';
import { Refusal } from '../../sip/message/response.js';
import { ApiError, check } from '../../admin/input.js';

/** One description of a route, used both to validate requests and for the OpenAPI document. */
export interface Operation<Input = z.ZodObject, Body = z.ZodType, Result = z.ZodType> {
  readonly id: string;
  readonly method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  /** Below /api, with parameters in braces. */
  readonly path: string;
  readonly summary: string;
  /** The parameters of the path and of the query. */
  readonly input?: Input;
  readonly body?: Body;
  /** Without `result` or `gives`, the response is 204. */
  readonly result?: Result;
  /** The handler gets `uri` as it was given, even if its host is a domain alias. */
  readonly keepsAlias?: boolean;
  /** A further media type of the body, which the handler reads by itself. */
  readonly takes?: string;
  /** A further media type of the result, which the handler sends by itself. */
  readonly gives?: string;
}

interface Call<Input, Body> {
  readonly input: Input;
  readonly body: Body;
  readonly reply: FastifyReply;
}

export class Router {
  readonly operations: Operation[] = [];

  constructor(
    private readonly app: FastifyInstance,
    private readonly domains: Domains,
  ) {}

  add<Input extends z.ZodObject, Body extends z.ZodType, Result extends z.ZodType = z.ZodVoid>(
    operation: Operation<Input, Body, Result>,
    handle: (
      call: Call<z.output<Input>, z.output<Body>>,
    ) => Promise<z.output<NoInfer<Result>> | FastifyReply>,
  ): void {
    this.operations.push(operation);
    const { method, path, takes, keepsAlias } = operation;
    this.app.route({
      method,
      url: `/api${path.replace(/\{(\w+)\}/g, ':$1')}`,
      // A HEAD of a stream would never end.
      exposeHeadRoute: operation.result !== undefined,
      handler: async ({ params, query, body: sent }, reply) => {
        const given: unknown = Object.assign({}, query, params);
        const checked = check(operation.input ?? z.strictObject({}), given);
        const resolved = keepsAlias ? checked : withoutAliases(checked, this.domains);
        const input = resolved as z.output<Input>;
        if (Buffer.isBuffer(sent) && !takes) throw new ApiError(415, 'The body must be JSON');
        const isJson = operation.body && !Buffer.isBuffer(sent);
        const body = (isJson ? check(operation.body, sent ?? {}) : undefined) as z.output<Body>;
        const result = await handle({ input, body, reply }).catch(translate);
        return result ?? (reply.sent ? reply : reply.code(204).send());
      },
    });
  }
}

/** In every route, the parameter `uri` is an address or a list of addresses. */
function withoutAliases(input: Record<string, unknown>, domains: Domains): object {
  const resolve = (uri: unknown): unknown => {
    if (Array.isArray(uri)) return uri.map(resolve);
    return typeof uri === 'string' ? domains.resolve(uri) : uri;
  };
  return { ...input, uri: resolve(input['uri']) };
}

/** Maps a SIP refusal to an HTTP error. Its status means the same in HTTP, except for 412. */
function translate(error: unknown): never {
  if (!(error instanceof Refusal)) throw error;
  if (error.status === 412) throw new ApiError(409, 'The publication has just changed: try again');
  throw new ApiError(error.status, error.message);
}
