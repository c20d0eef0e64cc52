// The untrusted requests that may be in flight at once, and the queue of key look-ups that wait for a slot.
// undici's pools limit connections per origin only, and their queues have neither a bound nor a deadline.

/** The queue holds this many look-ups for each slot, and one origin at most half of them. */
const QUEUED_PER_SLOT = 40;

interface Origin {
  readonly name: string;
  running: number;
  readonly queue: Set<Ticket>;
}

export interface Ticket {
  readonly origin: Origin;
  /** The job's deadline, on `performance.now()`'s clock. */
  readonly endsAt: number;
  /** Resolves when a queued job may start. Absent if it may start now. */
  turn?: Promise<void>;
  start?: () => void;
}

export class Slots {
  readonly #limit: number;
  /** Oldest first. All jobs have the same timeout, so that is the order of their deadlines too. */
  readonly #tickets = new Set<Ticket>();
  readonly #origins = new Map<string, Origin>();
  /** The origins with a queue, in the order of their next turn. */
  readonly #waiting = new Set<Origin>();
  #running = 0;
  #isDispatchDue = false;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Takes a slot or a place in the queue. Returns nothing if there is no room. */
  take(name: string, endsAt: number, mayQueue: boolean): Ticket | undefined {
    // On workerd a job dies with its request, and never gives its ticket back.
    for (const oldest of this.#tickets) {
      if (oldest.endsAt >= performance.now()) break;
      this.release(oldest);
    }
    const origin = this.#origins.get(name) ?? { name, running: 0, queue: new Set() };
    if (mayQueue ? this.#isQueueFull(origin) : this.#running >= this.#limit) return undefined;

    const ticket: Ticket = { origin, endsAt };
    this.#origins.set(name, origin);
    this.#tickets.add(ticket);
    if (!mayQueue) this.#run(origin);
    else {
      ticket.turn = new Promise((resolve) => (ticket.start = resolve));
      origin.queue.add(ticket);
      this.#waiting.add(origin);
      this.#dispatchSoon();
    }
    return ticket;
  }

  release(ticket: Ticket): void {
    const { origin } = ticket;
    if (!this.#tickets.delete(ticket)) return;
    if (!origin.queue.delete(ticket)) {
      origin.running--;
      this.#running--;
    }
    if (origin.queue.size === 0) this.#waiting.delete(origin);
    if (origin.queue.size + origin.running === 0) this.#origins.delete(origin.name);
    if (this.#waiting.size > 0) this.#dispatchSoon();
  }

  #isQueueFull(origin: Origin): boolean {
    const capacity = this.#limit * QUEUED_PER_SLOT;
    return this.#tickets.size - this.#running >= capacity || origin.queue.size >= capacity / 2;
  }

  #run(origin: Origin): void {
    origin.running++;
    this.#running++;
  }

  // Not at once, so that look-ups which arrive together share the slots evenly.
  #dispatchSoon(): void {
    if (this.#isDispatchDue) return;
    this.#isDispatchDue = true;
    queueMicrotask(() => {
      this.#isDispatchDue = false;
      this.#dispatch();
    });
  }

  #dispatch(): void {
    for (const origin of this.#waiting) {
      const free = this.#limit - this.#running;
      if (free <= 0) return;
      // An origin leaves as many slots free as it holds. So it holds at most half, and several hung ones leave room too.
      if (origin.running > 0 && origin.running + 1 >= free) continue;
      const [ticket] = origin.queue;
      if (!ticket) continue;
      origin.queue.delete(ticket);
      this.#run(origin);
      ticket.start?.();
      // Round robin: this loop meets it again at the end.
      this.#waiting.delete(origin);
      if (origin.queue.size > 0) this.#waiting.add(origin);
    }
  }
}
