/**
 * The pool. Connections and dials together never exceed `maxConnections`, and a claim waits in the queue only
 * while that limit is reached and no connection is idle.
 */
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { PoolSettings } from '../../core/settings.js';
import type { Claim, Pool, PooledConnection } from './pool.js';

/** How long a connection waits for the next step of a login before it counts as idle, and so may be closed. */
const LOGIN_STEP_MS = 2000;

interface Member {
  readonly connection: PooledConnection;
  readonly group: Group;
  readonly expiry: Deadline;
  /** What the pool last saw of the connection. */
  ready: boolean;
  idle: boolean;
  /** Its last request was a step of a login. */
  logsIn: boolean;
}

/** All that has one key. */
interface Group {
  readonly key: string;
  /** In the order in which they became ready. */
  readonly ready: Member[];
  /** Connections and dials. */
  size: number;
  /** The claims on a running dial that others may join. */
  sharedDial: Set<Claim> | undefined;
}

interface Waiter {
  readonly claim: Claim;
  readonly timeout: Deadline;
}

export class KeyedPool implements Pool {
  idle = 0;
  readonly #settings: PoolSettings;
  readonly #deadlines: Deadlines;
  readonly #groups = new Map<string, Group>();
  readonly #members = new Map<PooledConnection, Member>();
  /** For each claim that waits for a dial, all the claims on that dial. */
  readonly #dialling = new Map<Claim, Set<Claim>>();
  readonly #queue: Waiter[] = [];
  /** The end of a list that is served first. */
  readonly #front: 0 | -1;
  #size = 0;
  #maxIdle: number;
  #servingQueue = false;

  constructor(settings: PoolSettings, deadlines: Deadlines) {
    this.#settings = settings;
    this.#deadlines = deadlines;
    this.#front = settings.order === 'fifo' ? 0 : -1;
    this.#maxIdle = settings.maxIdle;
  }

  get waiting(): number {
    return this.#queue.length;
  }

  acquire(claim: Claim): void {
    const member = this.#readyFor(claim);
    if (member) this.#grant(member, claim);
    else if (this.#canDial(claim)) this.#dial(claim);
    else this.#enqueue(claim);
  }

  cancel(claim: Claim): void {
    this.#dialling.get(claim)?.delete(claim);
    if (!this.#dialling.delete(claim)) this.#dequeue(claim);
  }

  update(connection: PooledConnection): void {
    const member = this.#members.get(connection);
    if (member === undefined) return;
    this.#file(member);
    // Its last request may never end, and keeps its place until then.
    if (connection.worn && this.#hasRoom) connection.close();
    if (this.#queue.length > 0) this.#serveQueue(member);
    if (member.idle && this.idle > this.#maxIdle) this.#retire(this.#leastMissed(member));
  }

  /** The only connection of its key may be logged in, so an older one goes in its place. */
  #leastMissed(latest: Member): Member {
    if (latest.group.ready.length > 1) return latest;
    for (const member of this.#members.values()) if (member.idle && member !== latest) return member;
    return latest;
  }

  close(): void {
    this.#maxIdle = 0;
    for (const member of this.#members.values()) if (member.idle) this.#retire(member);
  }

  #readyFor(claim: Claim): Member | undefined {
    const ready = claim.fresh ? undefined : this.#groups.get(claim.key)?.ready;
    for (let member = ready?.at(this.#front); member; member = ready?.at(this.#front)) {
      if (member.connection.ready && !member.connection.closed) return member;
      this.#file(member);
    }
    return undefined;
  }

  #grant(member: Member, claim: Claim): void {
    if (member.logsIn) member.expiry.clear();
    member.logsIn = claim.logsIn ?? false;
    claim.grant(member.connection);
    this.#file(member);
  }

  /** Brings the lists and counts in line with what the connection says of itself. */
  #file(member: Member): void {
    const { connection, group } = member;
    if (connection.closed) return this.#forget(member);
    if (connection.ready !== member.ready) {
      member.ready = connection.ready;
      if (member.ready) group.ready.push(member);
      else remove(group.ready, member);
    }
    if (connection.idle && member.logsIn) member.expiry.set(LOGIN_STEP_MS);
    else if (connection.idle !== member.idle) {
      member.idle = connection.idle;
      this.idle += member.idle ? 1 : -1;
      if (member.idle) member.expiry.set(this.#settings.idleTimeoutMs);
      else member.expiry.clear();
    }
  }

  #forget(member: Member): void {
    if (!this.#members.delete(member.connection)) return;
    if (member.ready) remove(member.group.ready, member);
    if (member.idle) this.idle--;
    member.ready = member.idle = false;
    member.expiry.dispose();
    this.#release(member.group);
  }

  #retire(member: Member): void {
    this.#forget(member);
    member.connection.close();
  }

  #release(group: Group): void {
    this.#size--;
    if (--group.size === 0) this.#groups.delete(group.key);
  }

  #sharedDialFor(claim: Claim): Set<Claim> | undefined {
    return claim.multiplexed ? this.#groups.get(claim.key)?.sharedDial : undefined;
  }

  get #hasRoom(): boolean {
    return this.#size < this.#settings.maxConnections || this.idle > 0;
  }

  #canDial(claim: Claim): boolean {
    return this.#hasRoom || this.#sharedDialFor(claim) !== undefined;
  }

  #dial(claim: Claim): void {
    const shared = this.#sharedDialFor(claim);
    const claims = (shared ?? new Set<Claim>()).add(claim);
    this.#dialling.set(claim, claims);
    if (shared) return;

    // An idle connection of another key makes room.
    for (const member of this.#members.values()) {
      if (this.#size < this.#settings.maxConnections) break;
      if (member.idle) this.#retire(member);
    }
    const group = this.#groups.get(claim.key) ?? {
      key: claim.key,
      ready: [],
      size: 0,
      sharedDial: undefined,
    };
    this.#groups.set(claim.key, group);
    this.#size++;
    group.size++;
    if (claim.multiplexed) group.sharedDial = claims;
    const settle = (): Claim[] => {
      if (group.sharedDial === claims) group.sharedDial = undefined;
      return [...claims];
    };
    /** False if it was cancelled meanwhile. */
    const take = (each: Claim): boolean => claims.has(each) && this.#dialling.delete(each);

    claim.dial().then(
      (connection) => {
        const member = this.#admit(connection, group);
        const usable = connection.ready;
        for (const each of settle()) {
          if (!take(each)) continue;
          if (connection.ready) this.#grant(member, each);
          else if (usable) this.acquire(each);
          else each.deny(new HartapError('UPSTREAM_DECLINED', 'a new connection would take no request'));
        }
        if (!usable) connection.close();
        this.update(connection);
        this.#serveQueue();
      },
      (error: unknown) => {
        this.#release(group);
        for (const each of settle()) if (take(each)) each.deny(error);
        this.#serveQueue();
      },
    );
  }

  #admit(connection: PooledConnection, group: Group): Member {
    const expiry = this.#deadlines.create(() => {
      if (!member.logsIn) return this.#retire(member);
      member.logsIn = false;
      this.update(connection);
    });
    const member: Member = { connection, group, expiry, ready: false, idle: false, logsIn: false };
    this.#members.set(connection, member);
    return member;
  }

  #enqueue(claim: Claim): void {
    const { maxWaiting, waitTimeoutMs } = this.#settings;
    if (this.#queue.length >= maxWaiting)
      return claim.deny(
        new HartapError('QUEUE_FULL', `all connections are busy and ${maxWaiting} requests wait`),
      );
    const timeout = this.#deadlines.create(() => {
      this.#dequeue(claim);
      claim.deny(new HartapError('QUEUE_TIMEOUT', `no connection came free within ${waitTimeoutMs} ms`));
    });
    timeout.set(waitTimeoutMs);
    this.#queue.push({ claim, timeout });
  }

  #dequeue(claim: Claim): void {
    const at = this.#queue.findIndex((waiter) => waiter.claim === claim);
    if (at !== -1) this.#queue.splice(at, 1)[0]!.timeout.dispose();
  }

  /** Serves waiters in their order. A busy session that has room again serves those of its key out of turn. */
  #serveQueue(changed?: Member): void {
    if (this.#servingQueue) return;
    this.#servingQueue = true;
    for (let waiter: Waiter | undefined; (waiter = this.#nextWaiter(changed));) {
      this.#dequeue(waiter.claim);
      this.acquire(waiter.claim);
    }
    this.#servingQueue = false;
  }

  #nextWaiter(changed: Member | undefined): Waiter | undefined {
    const first = this.#queue.at(this.#front);
    if (first === undefined || this.#readyFor(first.claim) || this.#canDial(first.claim)) return first;
    if (!changed?.ready || !changed.connection.ready) return undefined;
    const fits = ({ claim }: Waiter): boolean => claim.key === changed.group.key && !claim.fresh;
    return this.#front === 0 ? this.#queue.find(fits) : this.#queue.findLast(fits);
  }
}

function remove<T>(list: T[], item: T): void {
  if (list[list.length - 1] === item) list.pop();
  else list.splice(list.indexOf(item), 1);
}
