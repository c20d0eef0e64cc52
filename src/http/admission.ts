// Decides when an untrusted request may start. undici's pools cannot do this for us: they limit connections only per
// origin, and their queues have neither a size limit nor a deadline.
//
// A slot is the permission to have one request open. Tenants and visitors each have an Admission of their own, so
// neither can take the other's slots. When all slots are taken, a visitor's request is refused and a tenant's waits.
//
// A host that hangs would hold its slot until the timeout, so three more rules protect the other tenants:
// 1. A request that has had no answer for a second is slow. It gives its slot back, and goes on.
// 2. If its origin has answered nothing else in that time, we remember the origin as hung, until it answers again.
//    Requests to hung origins wait behind all others, count as slow from their start, and are few at a time.
// 3. Slow requests still hold sockets. At the limit of open requests, the oldest slow one ends to make room.

import type { Turn } from '../common/document.js';
import { FairQueue } from './fair-queue.js';

/**
 * The tenants' queue holds this many requests for each slot. One origin may fill at most half of it. Refreshes and
 * requests to hung origins may join it only while it is less than half full, so that they leave room for logins.
 */
const QUEUED_PER_SLOT = 40;
/** This many requests may be open for each slot, including the slow ones that have given their slot back. */
const OPEN_PER_SLOT = 4;
/** While slots are free, any origin may have this many requests open: one for its metadata and one for its JWKS. */
const MIN_OPEN_PER_ORIGIN = 2;
const SLOW_MS = 1000;
/**
 * We count SLOW_MS in steps of this length, and a late step counts at most double. So when our own event loop is blocked
 * for long, the host is not blamed, and we start no further TLS handshakes in a process that is already busy.
 */
const STEP_MS = 100;
const MAX_HUNG_ORIGINS = 20_000;

/**
 * The order in which queued requests start. A follow-up, such as the JWKS after the metadata, goes first: its look-up
 * is half done, and its connection is still open. A refresh goes last, because its callers get the stale response
 * meanwhile.
 */
const URGENCIES = ['followUp', 'ordinary', 'refresh'] as const;
type Urgency = (typeof URGENCIES)[number];

/** What we track for an origin while it has a ticket. */
interface Origin {
  readonly name: string;
  readonly queued: Set<Ticket>;
  open: number;
  answeredAt: number;
}

/**
 * One job's place in the queue, and later its slot. A job is what `Channel.run` runs: a request with its redirects and
 * retries. Times are on the clock of `performance.now()`.
 */
export interface Ticket {
  readonly origin: Origin;
  readonly urgency: Urgency;
  /** The queue in which the job waits. Once it has started, this says whether it still holds its slot or is slow. */
  state: FairQueue<Ticket> | 'holdsSlot' | 'slow';
  /** When the job joined the queue. Once the job has started, this is its start time. */
  since: number;
  /** Resolves when a queued job may start. It is absent if the job may start at once. */
  turn?: Promise<void>;
  /** Resolves if the job must end to make room. Its ticket is already released by then. */
  evicted?: Promise<void>;
  // These two resolve the promises above. A direct call would not do on workerd, where a job's I/O may only be
  // touched from the incoming request that began the job.
  start?: () => void;
  evict?: () => void;
  timer?: ReturnType<typeof setTimeout>;
}

/** How a job ended. `other` says nothing about the origin, as when the caller has aborted. */
export type Ending = 'answered' | 'timed_out' | 'other';

export class Admission {
  readonly #slots: number;
  readonly #party: 'tenants' | 'visitors';
  readonly #timeoutMs: number;
  /** All tickets, both queued and open, with the oldest `since` first. */
  readonly #tickets = new Set<Ticket>();
  /** The slow requests, in the order in which they became slow. */
  readonly #slow = new Set<Ticket>();
  /** The origins that have a ticket. */
  readonly #origins = new Map<string, Origin>();
  /** The names of the hung origins. The one that hung longest ago comes first. */
  readonly #hung = new Set<string>();
  /** The open requests whose origin was already hung when they started. */
  readonly #openToHung = new Set<Ticket>();
  readonly #queues = createQueues();
  readonly #hungQueues = createQueues();
  #open = 0;
  /** When any origin last answered, and how long that request took. */
  #lastAnswer = { at: -Infinity, tookMs: 0 };
  #isDispatchDue = false;

  constructor(slots: number, timeoutMs: number, party: 'tenants' | 'visitors') {
    this.#slots = slots;
    this.#timeoutMs = timeoutMs;
    this.#party = party;
  }

  /** Takes a slot or a place in the queue for a request to the origin `name`. Returns nothing if there is no room. */
  take(name: string, { isFollowUp, canWait }: Turn): Ticket | undefined {
    const origin = this.#origins.get(name) ?? { name, queued: new Set(), open: 0, answeredAt: -Infinity };
    const urgency = isFollowUp ? 'followUp' : canWait ? 'refresh' : 'ordinary';
    const hasRoom = () => this.#freeSlots > 0 && this.#isWithinShare(origin);
    if (!hasRoom() || !this.#mayQueue(origin, urgency)) this.#endOverdue();
    const startsNow = this.#party === 'visitors' && hasRoom();
    if (!startsNow && !this.#mayQueue(origin, urgency)) return undefined;

    const queue = this.#queueFor(origin, urgency);
    const ticket: Ticket = { origin, urgency, state: queue, since: performance.now() };
    ticket.evicted = new Promise((resolve) => (ticket.evict = resolve));
    this.#origins.set(name, origin);
    this.#tickets.add(ticket);
    if (startsNow) this.#start(ticket);
    else {
      ticket.turn = new Promise((resolve) => (ticket.start = resolve));
      queue.add(ticket);
      origin.queued.add(ticket);
      this.#dispatchSoon();
    }
    return ticket;
  }

  /** Gives up the job's slot, or its place in the queue. A second call does nothing. */
  release(ticket: Ticket, ending: Ending): void {
    const { origin, state, since } = ticket;
    if (!this.#tickets.delete(ticket)) return;
    clearTimeout(ticket.timer);
    if (state instanceof FairQueue) {
      state.delete(ticket);
      origin.queued.delete(ticket);
    } else {
      origin.open--;
      this.#open--;
      this.#slow.delete(ticket);
      this.#openToHung.delete(ticket);
      if (ending === 'answered') this.#noteAnswer(origin, since);
      // After a long wait in the queue, a request can time out before it has had the time to become slow.
      else if (ending === 'timed_out') this.#noteSilence(origin, since);
    }
    if (origin.queued.size + origin.open === 0) this.#origins.delete(origin.name);
    this.#dispatchSoon();
  }

  /**
   * Releases the tickets that are older than the timeout. On workerd, a job can vanish with the incoming request that
   * began it, and then never releases its own.
   */
  #endOverdue(): void {
    for (const oldest of this.#tickets) {
      if (performance.now() <= oldest.since + this.#timeoutMs) return;
      this.release(oldest, 'timed_out');
      // In a busy process the job may only be late, and then its socket must close before another opens.
      if (!(oldest.state instanceof FairQueue)) oldest.evict?.();
    }
  }

  get #freeSlots(): number {
    return this.#slots - (this.#open - this.#slow.size);
  }

  #queueFor({ name }: Origin, urgency: Urgency): FairQueue<Ticket> {
    return (this.#hung.has(name) ? this.#hungQueues : this.#queues)[urgency];
  }

  #mayQueue({ name, open, queued }: Origin, urgency: Urgency): boolean {
    const allQueued = this.#tickets.size - this.#open;
    // A visitor waits only when slots are free but the origin already has its share of them.
    if (this.#party === 'visitors')
      return this.#freeSlots > 0 && allQueued < this.#slots && open + queued.size < this.#slots;
    const limit = this.#slots * QUEUED_PER_SLOT;
    if (urgency === 'refresh' || this.#hung.has(name)) return allQueued < limit / 2;
    return allQueued < limit && queued.size < limit / 2;
  }

  /**
   * Whether the origin may open one more request. It may hold half of the slots at most, and must leave as many free as
   * it has requests open. That way, even several busy origins leave room for the others.
   */
  #isWithinShare({ open }: Origin): boolean {
    if (open < Math.min(MIN_OPEN_PER_ORIGIN, this.#slots)) return true;
    return open < this.#slots / 2 && open + 1 < this.#freeSlots;
  }

  // We wait for a microtask, so that requests which arrive together share the slots evenly.
  #dispatchSoon(): void {
    if (this.#isDispatchDue || this.#tickets.size === this.#open) return;
    this.#isDispatchDue = true;
    queueMicrotask(() => {
      this.#isDispatchDue = false;
      for (const urgency of URGENCIES) this.#dispatch(this.#queues[urgency], false);
      for (const urgency of URGENCIES) this.#dispatch(this.#hungQueues[urgency], true);
    });
  }

  #dispatch(queue: FairQueue<Ticket>, isToHung: boolean): void {
    // We start no job that has already waited too long. Otherwise, when many requests time out together, each freed
    // slot would open a socket for a job that is about to fail too. That is the usual case with hung origins, so their
    // jobs may wait only half as long. All those useless TLS handshakes would keep the CPU busy.
    const maxWaitMs = isToHung ? this.#timeoutMs / 2 : this.#timeoutMs;
    for (const ticket of queue.turns()) {
      if (this.#freeSlots <= 0) return;
      if (performance.now() >= ticket.since + maxWaitMs) this.release(ticket, 'timed_out');
      else if (this.#isWithinShare(ticket.origin)) {
        const isFull = this.#open >= this.#slots * OPEN_PER_SLOT;
        if (isToHung && (isFull || this.#openToHung.size >= this.#slots)) return;
        if (isFull && !this.#evictOldestSlow()) return;
        queue.delete(ticket);
        ticket.origin.queued.delete(ticket);
        this.#start(ticket);
      }
    }
  }

  /** Ends the oldest slow request to make room for another. Returns false if no request should be ended. */
  #evictOldestSlow(): boolean {
    const [oldest] = this.#slow;
    if (!oldest) return false;
    // If other requests are being answered after a similar wait, then everything is slow, as behind an overloaded DNS
    // resolver. The oldest request is then the next to be answered, so we let it go on.
    const now = performance.now();
    const { at, tookMs } = this.#lastAnswer;
    if (now - at < SLOW_MS && now - oldest.since < 2 * tookMs) return false;
    this.release(oldest, 'timed_out');
    oldest.evict?.();
    return true;
  }

  #start(ticket: Ticket): void {
    ticket.state = 'holdsSlot';
    // We restart the ticket's clock, so that `#endOverdue` allows it a whole timeout from now. A busy process ends its
    // jobs late, and a job's socket must be counted for as long as it is open.
    ticket.since = performance.now();
    this.#tickets.delete(ticket);
    this.#tickets.add(ticket);
    ticket.origin.open++;
    this.#open++;
    ticket.start?.();
    if (this.#hung.has(ticket.origin.name)) {
      this.#openToHung.add(ticket);
      this.#markSlow(ticket);
    } else if (this.#party === 'tenants') this.#markSlowLater(ticket, SLOW_MS);
  }

  #markSlowLater(ticket: Ticket, leftMs: number): void {
    const stepStart = performance.now();
    ticket.timer = setTimeout(() => {
      const countedMs = Math.min(Math.max(performance.now() - stepStart, STEP_MS), 2 * STEP_MS);
      if (countedMs < leftMs) return this.#markSlowLater(ticket, leftMs - countedMs);
      this.#markSlow(ticket);
      this.#noteSilence(ticket.origin, ticket.since);
      this.#dispatchSoon();
    }, STEP_MS);
  }

  #markSlow(ticket: Ticket): void {
    ticket.state = 'slow';
    this.#slow.add(ticket);
  }

  #noteAnswer(origin: Origin, askedAt: number): void {
    const at = performance.now();
    origin.answeredAt = at;
    this.#lastAnswer = { at, tookMs: at - askedAt };
    if (this.#hung.delete(origin.name)) this.#requeue(origin);
  }

  /** Remembers the origin as hung, because it has not answered the request that was sent at `askedAt`. */
  #noteSilence(origin: Origin, askedAt: number): void {
    // Many tenants can share an origin. If it has answered another request meanwhile, only this URL hangs.
    if (this.#party === 'visitors' || origin.answeredAt >= askedAt) return;
    const wasHung = this.#hung.delete(origin.name);
    this.#hung.add(origin.name);
    if (!wasHung) this.#requeue(origin);
    for (const oldest of this.#hung) {
      if (this.#hung.size <= MAX_HUNG_ORIGINS) break;
      this.#hung.delete(oldest);
    }
  }

  /** Moves the origin's waiting tickets to the right queues, after it has hung or has answered again. */
  #requeue(origin: Origin): void {
    for (const ticket of origin.queued) {
      if (ticket.state instanceof FairQueue) ticket.state.delete(ticket);
      ticket.state = this.#queueFor(origin, ticket.urgency);
      ticket.state.add(ticket);
    }
  }
}

function createQueues(): Record<Urgency, FairQueue<Ticket>> {
  return { followUp: new FairQueue(), ordinary: new FairQueue(), refresh: new FairQueue() };
}
