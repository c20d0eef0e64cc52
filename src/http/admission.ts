// Which untrusted request may start. Every rule about that is in this file. undici's pools limit connections per
// origin only, and their queues have neither a bound nor a deadline.
//
// Tenants and visitors each have an Admission of their own, so neither takes the other's slots. A tenant's request
// waits for a slot. A visitor's is refused when all are taken, and waits only behind others for the same origin.

/** The tenants' queue holds this many requests for each slot, and one origin at most half of them. */
const QUEUED_PER_SLOT = 40;
/** A tenant's request that takes longer gives its slot back and goes on, so that hung hosts hold up nobody else. */
const SLOW_MS = 1000;
/** A timer that is this late shows a busy process. */
const BUSY_MS = 50;
/** The bound on open requests, the slow ones included. */
const OPEN_PER_SLOT = 4;
/** Given free slots, any origin may have this many requests open, such as one for its metadata and one for its JWKS. */
const MIN_OPEN_PER_ORIGIN = 2;
/** An origin is stalled if it has slow requests, and has not answered for this long. */
const STALLED_MS = 5000;
/** Stalled origins leave the last of the open requests, one for each slot, to the others. */
const OPEN_PER_SLOT_FOR_STALLED = OPEN_PER_SLOT - 1;

interface Origin {
  readonly name: string;
  open: number;
  queued: number;
  /** Those of the open requests that are slow. */
  slow: number;
  answeredAt: number;
}

export interface Ticket {
  readonly origin: Origin;
  /**
   * On `performance.now()`'s clock: a queued job's deadline, or a whole timeout after a job's start. A busy process
   * ends a job late, and its socket must count until then.
   */
  expiresAt: number;
  /** Resolves when a queued job may start. Absent if it may start now. */
  turn?: Promise<void>;
  start?: () => void;
  state: Line | 'prompt' | 'slow';
  timer?: ReturnType<typeof setTimeout>;
}

/** The queued tickets of each origin, with the origins in the order of their next turn. */
type Line = Map<Origin, Set<Ticket>>;

export class Admission {
  readonly #slots: number;
  readonly #party: 'tenants' | 'visitors';
  readonly #timeoutMs: number;
  /** In the order in which they expire. */
  readonly #tickets = new Set<Ticket>();
  readonly #origins = new Map<string, Origin>();
  /** Follow-ups go first: their look-up is half done, and its connection is waiting. */
  readonly #followUps: Line = new Map();
  readonly #others: Line = new Map();
  #open = 0;
  #slow = 0;
  #isDispatchDue = false;

  constructor(slots: number, timeoutMs: number, party: 'tenants' | 'visitors') {
    this.#slots = slots;
    this.#timeoutMs = timeoutMs;
    this.#party = party;
  }

  /** Takes a slot or a place in the queue. Returns nothing if there is no room. */
  take(name: string, isFollowUp: boolean): Ticket | undefined {
    // On workerd a job dies with its request, and never gives its ticket back.
    for (const oldest of this.#tickets) {
      if (oldest.expiresAt >= performance.now()) break;
      this.release(oldest);
    }
    const origin = this.#origins.get(name) ?? { name, open: 0, queued: 0, slow: 0, answeredAt: -Infinity };
    const startsNow = this.#party === 'visitors' && this.#hasFreeSlot() && this.#mayOpen(origin);
    if (!startsNow && !this.#mayQueue(origin)) return undefined;

    const line = isFollowUp ? this.#followUps : this.#others;
    const ticket: Ticket = { origin, expiresAt: performance.now() + this.#timeoutMs, state: line };
    this.#origins.set(name, origin);
    this.#tickets.add(ticket);
    if (startsNow) this.#start(ticket);
    else {
      ticket.turn = new Promise((resolve) => (ticket.start = resolve));
      line.set(origin, (line.get(origin) ?? new Set<Ticket>()).add(ticket));
      origin.queued++;
      this.#dispatchSoon();
    }
    return ticket;
  }

  release(ticket: Ticket, wasAnswered = false): void {
    const { origin, state } = ticket;
    if (!this.#tickets.delete(ticket)) return;
    clearTimeout(ticket.timer);
    if (typeof state === 'object') leave(state, ticket);
    else {
      origin.open--;
      this.#open--;
      if (wasAnswered) origin.answeredAt = performance.now();
      if (state === 'slow') {
        origin.slow--;
        this.#slow--;
      }
    }
    if (origin.queued + origin.open === 0) this.#origins.delete(origin.name);
    this.#dispatchSoon();
  }

  #mayQueue({ open, queued }: Origin): boolean {
    const [slots, allQueued] = [this.#slots, this.#tickets.size - this.#open];
    if (this.#party === 'visitors') return this.#hasFreeSlot() && allQueued < slots && open + queued < slots;
    return allQueued < slots * QUEUED_PER_SLOT && queued < (slots * QUEUED_PER_SLOT) / 2;
  }

  #hasFreeSlot(): boolean {
    return this.#open - this.#slow < this.#slots && this.#open < this.#slots * OPEN_PER_SLOT;
  }

  /** An origin leaves as many slots free as it holds. So it holds at most half, and several hung ones leave room too. */
  #mayOpen({ open, slow, answeredAt }: Origin): boolean {
    if (open < Math.min(MIN_OPEN_PER_ORIGIN, this.#slots)) return true;
    if (open >= this.#slots / 2) return false;
    // A stalled origin gets one new request at a time, which shows whether only some of its URLs hang.
    const isStalled = slow > 0 && performance.now() > answeredAt + STALLED_MS;
    if (isStalled && open === slow) return this.#open < this.#slots * OPEN_PER_SLOT_FOR_STALLED;
    // Otherwise, the slots that slow requests have given back are only for origins that answer.
    return open + 1 < this.#slots - (isStalled ? this.#open : this.#open - this.#slow);
  }

  #start(ticket: Ticket): void {
    ticket.state = 'prompt';
    ticket.expiresAt = performance.now() + this.#timeoutMs;
    this.#tickets.delete(ticket);
    this.#tickets.add(ticket);
    ticket.origin.open++;
    this.#open++;
    ticket.start?.();
    if (this.#party === 'tenants') this.#markSlowLater(ticket);
  }

  #markSlowLater(ticket: Ticket): void {
    const dueAt = performance.now() + SLOW_MS;
    ticket.timer = setTimeout(() => {
      // The delay may be our own, not the host's. More TLS handshakes would then make every request slower still.
      if (performance.now() > dueAt + BUSY_MS) return this.#markSlowLater(ticket);
      ticket.state = 'slow';
      ticket.origin.slow++;
      this.#slow++;
      this.#dispatchSoon();
    }, SLOW_MS);
  }

  // Not at once, so that requests which arrive together share the slots evenly.
  #dispatchSoon(): void {
    if (this.#isDispatchDue || this.#tickets.size === this.#open) return;
    this.#isDispatchDue = true;
    queueMicrotask(() => {
      this.#isDispatchDue = false;
      this.#dispatch(this.#followUps);
      this.#dispatch(this.#others);
    });
  }

  #dispatch(line: Line): void {
    for (const [origin, tickets] of line) {
      if (!this.#hasFreeSlot()) return;
      const [ticket] = tickets;
      if (!ticket || !this.#mayOpen(origin)) continue;
      // When a crowd times out, each freed slot would otherwise open a socket for a job that is about to fail too.
      if (ticket.expiresAt <= performance.now()) this.release(ticket);
      else {
        leave(line, ticket);
        this.#start(ticket);
      }
      // Origins take turns: this loop meets this one again at the end.
      if (line.delete(origin)) line.set(origin, tickets);
    }
  }
}

function leave(line: Line, ticket: Ticket): void {
  const { origin } = ticket;
  const tickets = line.get(origin);
  tickets?.delete(ticket);
  if (tickets?.size === 0) line.delete(origin);
  origin.queued--;
}
