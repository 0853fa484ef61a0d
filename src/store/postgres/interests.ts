import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { detach } from '../../runtime/detach.js';
import type { Database } from '../database.js';
import type { Interest, InterestHolder, Subject } from '../interest.js';

/** The wildcard for an address or a subject. */
const ALL = '*';
/** The most rows that one statement adds or removes. */
const PAGE = 2000;
/** The most milliseconds between two checks of an unsettled topic. */
const LONGEST_PAUSE = 250;

/** The number of values that the SQL function `topic_lock` can give. */
const LOCKS = 1024;

/** A subject and an address, with a line feed between them. */
type Topic = string;

/**
 * The state whose changes this node asks to hear of, mirrored in the table `node_interests`.
 *
 * A transaction that began before a row of that table was added does not notify this node, and may
 * commit after this node's read. While such a transaction is open the topic is unsettled, and once
 * it has ended the holders are told to read again. See db/postgres/008-interests.sql.
 */
export class Interests {
  readonly #holders = new Map<string, InterestHolder[]>();
  readonly #topics = new Set<Topic>();
  /** For a topic of all addresses, how many callers want it. */
  readonly #callers = new Map<Topic, number>();
  /** Whether each topic has to be added to the table, or removed from it. */
  #unsent = new Map<Topic, boolean>();
  readonly #unsettled = new Set<Topic>();
  #cursor = this.#topics.values();
  #addedSinceSweep = 0;
  #isSettling = false;

  /** `flush` must lead to a call of `send`, and never reject. */
  constructor(
    private readonly node: string,
    private readonly flush: () => Promise<void>,
  ) {}

  /** Whether some topic has yet to be written to the table, or is unsettled. */
  get isDue(): boolean {
    return this.#unsent.size > 0 || this.#unsettled.size > 0;
  }

  of(subject: Subject, holder: InterestHolder): Interest {
    this.#holders.set(subject, [...(this.#holders.get(subject) ?? []), holder]);
    return { add: (address) => this.#add(`${subject}\n${address}`) };
  }

  hearAll(subject: string = ALL): () => void {
    const topic = `${subject}\n${ALL}`;
    const count = (step: number) =>
      this.#callers.set(topic, (this.#callers.get(topic) ?? 0) + step);
    count(1);
    this.#add(topic);
    return () => void count(-1);
  }

  /** Issues its statements at once, so that they run before any that the caller issues next. */
  async send(client: pg.Client): Promise<void> {
    const unsent = [...this.#unsent];
    this.#unsent = new Map();
    const added = unsent.filter(([, isWanted]) => isWanted).map(([topic]) => topic);
    const removed = unsent.filter(([, isWanted]) => !isWanted).map(([topic]) => topic);
    await Promise.all([
      ...pagesOf(removed).map((page) => client.query({ ...REMOVE, values: [page, this.node] })),
      ...pagesOf(added).map((page) => client.query({ ...ADD, values: [page, this.node] })),
      ...pagesOf([...this.#unsettled, ...added]).map((page) => this.#check(client, page)),
    ]).catch((error: unknown) => {
      // The next session adds all topics anyway, but would not know of these removals.
      for (const topic of removed) if (!this.#topics.has(topic)) this.#unsent.set(topic, false);
      throw error;
    });
  }

  /** Fills the table for a new session, as the rows may be gone. `paced` runs after each page. */
  async restore(client: pg.Client, paced: () => Promise<void>): Promise<void> {
    for (const page of pagesOf([...this.#topics])) {
      await client.query({ ...ADD, values: [page, this.node] });
      await this.#check(client, page);
      await paced();
    }
  }

  /** Makes the holders of unsettled topics read again, since a change may have committed by now. */
  doubt(): void {
    for (const topic of this.#unsettled) this.#tell(topic);
  }

  /** Drops the topics that nobody needs any more. Each call looks at a part of them. */
  sweep(): void {
    let budget = Math.min(this.#topics.size, PAGE + 2 * this.#addedSinceSweep);
    this.#addedSinceSweep = 0;
    while (budget > 0) {
      const { value: topic } = this.#cursor.next();
      if (topic === undefined) this.#cursor = this.#topics.values();
      else budget--;
      if (topic === undefined || this.#isNeeded(topic)) continue;
      this.#topics.delete(topic);
      this.#queue(topic, false);
    }
  }

  #add(topic: Topic): void {
    if (this.#topics.has(topic)) return;
    const kept = detach(topic);
    this.#topics.add(kept);
    this.#addedSinceSweep++;
    this.#queue(kept, true);
  }

  #queue(topic: Topic, isWanted: boolean): void {
    if (this.#unsent.set(topic, isWanted).size === 1) void this.flush();
  }

  #isNeeded(topic: Topic): boolean {
    const { holders, address } = this.#split(topic);
    return Boolean(this.#callers.get(topic)) || holders.some((holder) => holder.needs(address));
  }

  async #check(client: pg.Client, topics: Topic[]): Promise<void> {
    const { rows } = await client.query<{ topic: Topic }>({ ...UNSETTLED, values: [topics] });
    const open = new Set(rows.map(({ topic }) => topic));
    for (const topic of topics) {
      if (open.has(topic)) this.#unsettled.add(topic);
      else if (this.#unsettled.delete(topic)) this.#tell(topic);
    }
    if (open.size > 0 && !this.#isSettling) void this.#settle();
  }

  /** Polls until no topic is unsettled. It waits for other transactions, so it uses real time. */
  async #settle(): Promise<void> {
    this.#isSettling = true;
    for (let pause = 2; this.#unsettled.size > 0; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      await sleep(pause, undefined, { ref: false });
      await this.flush();
    }
    this.#isSettling = false;
  }

  /** Forgets what is unsettled, because a lost session ends in reading everything again. */
  sessionEnded(): void {
    this.#unsettled.clear();
  }

  #tell(topic: Topic): void {
    const { holders, address } = this.#split(topic);
    if (address !== ALL) for (const holder of holders) holder.changed(address);
  }

  #split(topic: Topic): { holders: InterestHolder[]; address: string } {
    const end = topic.indexOf('\n');
    return { holders: this.#holders.get(topic.slice(0, end)) ?? [], address: topic.slice(end + 1) };
  }
}

/**
 * Waits for the transactions that were open when a topic of all addresses was added, since any of
 * them may commit without notifying this node. Gives up after about two seconds.
 */
export async function awaitOpenWriters(database: Pick<Database, 'read'>): Promise<void> {
  const sql = `SELECT lock FROM unnest(?::integer[]) lock WHERE NOT is_lock_free(lock)`;
  let held = Array.from({ length: LOCKS }, (_, lock) => lock);
  for (let pause = 2; pause <= 1024; pause *= 2) {
    held = (await database.read<{ lock: number }>(sql, `{${held.join()}}`)).map(({ lock }) => lock);
    if (held.length === 0) return;
    await sleep(pause);
  }
}

const ADD = {
  name: 'add interests',
  text: `INSERT INTO node_interests SELECT topic_key(topic), $2 FROM unnest($1::text[]) topic
    ON CONFLICT DO NOTHING`,
};
const REMOVE = {
  text: `DELETE FROM node_interests WHERE node = $2
    AND topic = ANY (ARRAY(SELECT topic_key(each) FROM unnest($1::text[]) each))`,
};
const UNSETTLED = {
  name: 'unsettled topics',
  text: 'SELECT topic FROM unnest($1::text[]) topic WHERE NOT is_lock_free(topic_lock(topic))',
};

function pagesOf(topics: readonly Topic[]): Topic[][] {
  return Array.from({ length: Math.ceil(topics.length / PAGE) }, (_, index) =>
    topics.slice(index * PAGE, (index + 1) * PAGE),
  );
}
