/** A queue in which origins take turns, so that one origin with many requests cannot hold up the others. */
export class FairQueue<Ticket extends { readonly origin: object }> {
  /** The waiting tickets of each origin. The origins are in the order of their next turn. */
  readonly #tickets = new Map<Ticket['origin'], Set<Ticket>>();

  add(ticket: Ticket): void {
    const { origin } = ticket;
    this.#tickets.set(origin, (this.#tickets.get(origin) ?? new Set<Ticket>()).add(ticket));
  }

  delete(ticket: Ticket): void {
    const tickets = this.#tickets.get(ticket.origin);
    if (!tickets?.delete(ticket)) return;
    if (tickets.size === 0) this.#tickets.delete(ticket.origin);
  }

  /**
   * Yields the oldest ticket of each origin in turn. If the caller deletes that ticket, the origin goes to the back and
   * comes up again in the same loop. Otherwise it keeps its place for the next loop.
   */
  *turns(): Generator<Ticket> {
    for (const [origin, tickets] of this.#tickets) {
      const [oldest] = tickets;
      if (!oldest) continue;
      yield oldest;
      if (!tickets.has(oldest) && this.#tickets.delete(origin)) this.#tickets.set(origin, tickets);
    }
  }
}
