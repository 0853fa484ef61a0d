import { z } from 'zod';
import type { Operation } from './router.js';

const TEXT = { schema: { type: 'string' } };
const FAILURE = {
  description: 'One line that says what is wrong',
  content: { 'text/plain': TEXT },
};

export function openApiDocument(operations: readonly Operation[], version: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const operation of operations) {
    (paths[`/api${operation.path}`] ??= {})[operation.method.toLowerCase()] = describe(operation);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'presenced', version, description: 'Presence and its sources, without SIP.' },
    paths,
    components: { securitySchemes: { adminToken: { type: 'http', scheme: 'bearer' } } },
    security: [{ adminToken: [] }, {}],
  };
}

function describe({ id, path, summary, input, body, result, takes, gives }: Operation): object {
  const { properties = {}, required = [] } = input ? schemaOf(input, 'input') : {};
  const success =
    result || gives
      ? { 200: { description: 'OK', content: contentOf(result, 'output', gives) } }
      : { 204: { description: 'Done' } };
  return {
    operationId: id,
    summary,
    parameters: Object.entries(properties).map(([name, schema]) => ({
      name,
      in: path.includes(`{${name}}`) ? 'path' : 'query',
      required: required.includes(name),
      schema,
    })),
    ...(body && { requestBody: { content: contentOf(body, 'input', takes) } }),
    responses: { ...success, default: FAILURE },
  };
}

function contentOf(json: z.ZodType | undefined, io: 'input' | 'output', otherType?: string) {
  return {
    ...(json && { 'application/json': { schema: schemaOf(json, io) } }),
    ...(otherType && { [otherType]: TEXT }),
  };
}

function schemaOf(schema: z.ZodType, io: 'input' | 'output'): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io,
    // Code generators would take `readOnly` for a rule, and repeat the long pattern of a time.
    override: ({ jsonSchema }) => {
      delete jsonSchema.readOnly;
      if (jsonSchema.format) delete jsonSchema.pattern;
    },
  });
  return rest;
}
