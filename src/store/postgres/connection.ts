import pg from 'pg';
import type { Log } from '../../runtime/log.js';
import { cannotOpen, causeOf } from './errors.js';
import { tlsAttempts } from './tls.js';
import { parsePostgresUrl, type PostgresUrl } from './url.js';

/** The milliseconds that the database may take before it counts as unreachable. */
export const DATABASE_TIMEOUT = 5000;
const NO_TLS = 'The server does not support SSL connections';

/** Times and counts are BIGINT, and well within what a number holds. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** Makes connections to the database of a URL, on whichever of its hosts is the primary. */
export class Connector {
  readonly #url: PostgresUrl;
  /** The host that served last comes first. */
  #hosts: readonly string[];

  /** `name` is the `application_name` of the connections. */
  constructor(
    url: string,
    readonly name: string,
    log?: Log,
  ) {
    try {
      this.#url = parsePostgresUrl(url);
    } catch (error) {
      throw cannotOpen('on PostgreSQL', error);
    }
    this.#hosts = this.#url.hosts;
    const { mode, isWeakerThanPg } = this.#url.tls;
    if (!isWeakerThanPg) return;
    log?.warn(
      "The database's certificate is not verified in full: for that, set sslmode=verify-full",
      { sslmode: mode },
    );
  }

  get where(): string {
    return this.#url.where;
  }

  /** Like `find`, for a caller that needs only one connection. Its errors are fit to show. */
  async open(config: pg.ClientConfig = {}, readOnly = false): Promise<pg.Client> {
    let client: pg.Client | undefined;
    try {
      client = await this.find(config, readOnly);
      await (await this.connectSecond(client)).end();
      return client;
    } catch (error) {
      if (client) drop(client);
      throw cannotOpen(this.where, error);
    }
  }

  /** A connection to the first host that takes writes, or with `readOnly` to the first that answers. */
  async find(config: pg.ClientConfig, readOnly = false): Promise<pg.Client> {
    const causes = new Map<string, string>();
    for (const host of this.#hosts) {
      let client: pg.Client | undefined;
      try {
        client = await this.#connect(host, config);
        if (!readOnly) await requireWritable(client);
        this.#hosts = [host, ...this.#hosts.filter((each) => each !== host)];
        return client;
      } catch (error) {
        if (client) drop(client);
        if (this.#hosts.length === 1) throw error;
        causes.set(host, causeOf(error));
      }
    }
    const each = this.#url.hosts.map((host, index) => `host ${index + 1}: ${causes.get(host)}`);
    throw new Error(each.join('; '));
  }

  /** A second connection to the host that `find` chose. Throws if a pooler mixes their sessions. */
  async connectSecond(first: pg.Client, config: pg.ClientConfig = {}): Promise<pg.Client> {
    const second = await this.#connect(this.#hosts[0] ?? '', config);
    try {
      await requireSessions(first, second);
      return second;
    } catch (error) {
      drop(second);
      throw error;
    }
  }

  /** Frees the slots of connections that were dropped, if the database can be reached. */
  async endBackends(): Promise<void> {
    let client: pg.Client | undefined;
    try {
      client = await this.#connect(this.#hosts[0] ?? '', {
        connectionTimeoutMillis: DATABASE_TIMEOUT / 5,
      });
      await endEarlierBackends(client, this.name);
    } catch {
      // The caller is giving up for another cause, and reports that one.
    }
    if (client) drop(client);
  }

  async #connect(host: string, config: pg.ClientConfig): Promise<pg.Client> {
    const settings = {
      connectionString: host,
      application_name: this.name,
      connectionTimeoutMillis: DATABASE_TIMEOUT,
      keepAlive: true,
      types,
      ...config,
    };
    // As in libpq, a Unix socket has no TLS.
    const isSocket = new pg.Client({ ...settings, ssl: true }).host.startsWith('/');
    const causes = new Set<string>();
    for (const ssl of isSocket ? [false] : tlsAttempts(this.#url.tls)) {
      const sslnegotiation = ssl && this.#url.tls.isDirect ? 'direct' : 'postgres';
      const client = new pg.Client({ ...settings, ssl, sslnegotiation });
      // Ignored here: callers learn of a lost connection when their queries fail.
      client.on('error', () => {});
      let isReached = false;
      client.connection.once('connect', () => (isReached = true));
      try {
        await client.connect();
        return client;
      } catch (error) {
        drop(client);
        const cause = causeOf(error);
        causes.add(cause);
        if (!isReached || cause === 'timeout expired') break;
      }
    }
    if (causes.size > 1) causes.delete(NO_TLS);
    throw new Error([...causes].join('; '));
  }
}

/** Closes a connection without waiting for an answer that may never come. */
export function drop(client: pg.Client): void {
  client.connection.stream.destroy();
}

/** One query with a time limit, on a connection that may have none. */
export async function ask<Row extends pg.QueryResultRow>(
  client: pg.Client,
  text: string,
  ...values: unknown[]
): Promise<Row[]> {
  const query = { text, values, query_timeout: DATABASE_TIMEOUT };
  return (await client.query<Row>(query)).rows;
}

/**
 * Ends the other backends of this connection's name, so that none commits late or keeps its slot.
 * A backend that waits for a standby or a lock does not notice that its client has gone.
 */
export async function endEarlierBackends(client: pg.Client, name: string): Promise<void> {
  // PgBouncer can append the client's address to the name.
  const earlier = `FROM pg_stat_activity WHERE application_name ^@ $1 AND pid <> pg_backend_pid()`;
  await ask(client, `SELECT pg_terminate_backend(pid, $2) ${earlier}`, name, DATABASE_TIMEOUT / 4);
  if ((await ask(client, `SELECT 1 ${earlier}`, name)).length > 0)
    throw new Error('the last connection is still at work');
}

async function requireWritable(client: pg.Client): Promise<void> {
  const [server] = await ask<{ isStandby: boolean; isReadOnly: boolean }>(
    client,
    `SELECT pg_is_in_recovery() AS "isStandby",
       current_setting('transaction_read_only') = 'on' AS "isReadOnly"`,
  );
  if (server?.isStandby) throw new Error('it is a standby: name the primary in the URL');
  if (server?.isReadOnly)
    throw new Error('it is read-only: turn default_transaction_read_only off');
}

/**
 * A pooler in transaction mode lends out its backends by the statement, so two clients meet the
 * same backend, or one client meets several. The check leaves nothing behind in the pool.
 */
async function requireSessions(first: pg.Client, second: pg.Client): Promise<void> {
  const met = new Map([first, second].map((client) => [client, new Set<number | undefined>()]));
  for (const client of [first, first, second, second, first, second, second, first]) {
    const [row] = await ask<{ pid: number }>(client, 'SELECT pg_backend_pid() AS pid');
    met.get(client)?.add(row?.pid);
  }
  const pids = [...met.values()].flatMap((each) => [...each]);
  if (pids.length === 2 && pids[0] !== pids[1]) return;
  throw new Error(
    'a pooler in transaction mode is in the way: set its pool_mode to session, or connect directly',
  );
}
