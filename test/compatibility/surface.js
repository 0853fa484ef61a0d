// What a built package offers to programs apart from types: exports, commands, settings and routes.
// Each is a table of `{ offers, requires }`: what a caller may use, and what a caller must give.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { WebSocket } from 'ws';
import { fakeClock } from '../support/clock.js';
import { entryPointsOf } from './describe-types.js';

export const importFrom = (root, path) => import(pathToFileURL(join(root, path)).href);

export async function describeSurface(root) {
  return {
    exports: await exportsOf(root),
    commands: await commandsOf(root),
    settings: await settingsOf(root),
    routes: await routesOf(root),
  };
}

/** One line for each entry or offer that is gone, and for each new demand of a released entry. */
export function breakingChanges(released, current) {
  return Object.entries(released).flatMap(([name, { offers = [], requires = [] }]) => {
    if (!current[name]) return `${name} is gone`;
    const { offers: offered = [], requires: required = [] } = current[name];
    return [
      ...offers.filter((each) => !offered.includes(each)).map((each) => `${name}: ${each} is gone`),
      ...required
        .filter((each) => !requires.includes(each))
        .map((each) => `${name}: ${each} is now required`),
    ];
  });
}

async function exportsOf(root) {
  const table = {};
  for (const { label, code } of entryPointsOf(root)) {
    table[label] = { offers: Object.keys(await import(pathToFileURL(code).href)) };
  }
  return table;
}

/** The executable exports nothing, so its command tree is caught where it would start to parse. */
async function commandsOf(root) {
  const require = createRequire(join(root, 'package.json'));
  const { prototype } = require('commander').Command;
  const original = Object.getOwnPropertyDescriptor(prototype, 'parseAsync');
  const table = {};
  prototype.parseAsync = async function () {
    addCommand(table, this, this.name());
  };
  try {
    const { bin } = require('./package.json');
    await importFrom(root, bin.presenced);
    return { ...table, executable: { offers: Object.entries(bin).flat() } };
  } finally {
    Object.defineProperty(prototype, 'parseAsync', original);
  }
}

function addCommand(table, command, path) {
  const [offers, requires] = [[], []];
  const offer = (name, { variadic, argChoices = [] }) =>
    offers.push(
      name,
      ...(variadic ? [`${name} …`] : []),
      ...argChoices.map((each) => `${name} = ${each}`),
    );
  for (const [index, argument] of command.registeredArguments.entries()) {
    offer(`argument ${index + 1}`, argument);
    if (argument.required) requires.push(`argument ${index + 1}`);
  }
  for (const option of command.options) {
    for (const flag of [option.short, option.long].filter(Boolean)) {
      if (option.required || option.optional) offer(`${flag} VALUE`, option);
      if (!option.required) offers.push(flag);
    }
    if (option.mandatory) requires.push(option.long);
  }
  table[path] = { offers, requires };
  for (const child of command.commands) {
    for (const name of [child.name(), ...child.aliases()])
      addCommand(table, child, `${path} ${name}`);
  }
}

async function settingsOf(root) {
  const { GROUPS } = await importFrom(root, 'dist/server/settings/schema.js');
  const { loadSettings } = await importFrom(root, 'dist/server/settings/sources.js');
  const variables = new Set();
  loadSettings({}, new Proxy({}, { get: (_, name) => void variables.add(name) }));
  // The client commands read their variables directly.
  const folder = join(root, 'dist/cli');
  for (const file of readdirSync(folder, { recursive: true }).filter((name) =>
    name.endsWith('.js'),
  )) {
    const code = readFileSync(join(folder, file), 'utf8');
    for (const [, name] of code.matchAll(/\benv(?:\.|\[')(PRESENCED_\w+)/g)) variables.add(name);
  }
  const keys = Object.values(GROUPS)
    .flatMap((group) => Object.entries(group))
    .flatMap(([key, { repeatable }]) => (repeatable ? [key, `${key} …`] : key));
  return { variables: { offers: [...variables] }, 'config keys': { offers: keys } };
}

/** Asks a running server, so that a route counts only if it is really registered. */
async function routesOf(root) {
  const table = {};
  const listen = ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url }) => {
      // A route for every method decides in its handler which of them it serves.
      if (!Array.isArray(method)) table[`${method} ${url.replace(/:(\w+)/g, '{$1}')}`] = {};
    });
  const { createServer } = await importFrom(root, 'dist/server/index.js');
  const server = createServer({
    listen: ['udp://127.0.0.1:0'],
    http: '127.0.0.1:0',
    db: ':memory:',
    logLevel: 'error',
    testControls: true,
    clock: fakeClock(),
  });
  subscribe('fastify.initialization', listen);
  try {
    const { http, ws } = await server.start();
    const { paths } = await (await fetch(`${http}/api/openapi.json`)).json();
    for (const [path, operations] of Object.entries(paths)) {
      for (const [method, operation] of Object.entries(operations)) {
        Object.assign(table[`${method.toUpperCase()} ${path}`], operationOf(operation));
      }
    }
    for (const path of XCAP_PATHS) {
      const { headers } = await fetch(http + path, { method: 'OPTIONS' });
      for (const method of headers.get('Allow')?.split(', ') ?? []) table[`${method} ${path}`] = {};
    }
    const socket = new WebSocket(ws, 'sip');
    await once(socket, 'open');
    table[`WebSocket ${new URL(ws).pathname}`] = { offers: [socket.protocol] };
    socket.terminate();
    return table;
  } finally {
    unsubscribe('fastify.initialization', listen);
    await server.stop();
  }
}

const XCAP_PATHS = [
  '/xcap/xcap-caps/global/index',
  ...['resource-lists', 'rls-services', 'pres-rules', 'pidf-manipulation'].map(
    (usage) => `/xcap/${usage}/users/sip:ann@example.com/index`,
  ),
];

function operationOf({ parameters, requestBody, responses }) {
  const [offers, requires] = [[], []];
  /** `demands` collects required members, but not those inside an optional one. */
  function walk(schema, path, demands) {
    const { type = [], enum: choices = [], properties = {}, required = [] } = schema;
    offers.push(
      ...[type].flat().map((each) => `${path}: ${each}`),
      ...choices.map((each) => `${path} = ${each}`),
    );
    for (const [name, member] of Object.entries(properties)) {
      const isRequired = required.includes(name);
      if (isRequired) demands?.push(`${path}.${name}`);
      walk(member, `${path}.${name}`, isRequired ? demands : undefined);
    }
    if (schema.items) walk(schema.items, `${path}[]`, demands);
    for (const each of schema.anyOf ?? schema.oneOf ?? []) walk(each, path);
  }
  function walkContent(content = {}, path, demands) {
    for (const [type, { schema }] of Object.entries(content)) {
      offers.push(`${path} as ${type}`);
      if (type === 'application/json') walk(schema, path, demands);
    }
  }
  for (const { name, in: place, required, schema } of parameters) {
    walk(schema, `${place} ${name}`);
    if (required) requires.push(`${place} ${name}`);
  }
  walkContent(requestBody?.content, 'body', requires);
  for (const [status, { content }] of Object.entries(responses)) {
    if (status === 'default') continue;
    offers.push(`status ${status}`);
    walkContent(content, 'result');
  }
  return { offers: [...new Set(offers)], requires };
}
