// What one load writes to the shared store. Each write starts at once, and the load waits for all of them at its end.

import type { CachedResponse, Link } from '../common/document.js';
import { type CachedDocument, storableUntil } from './cached-document.js';
import { newsOfMove } from './link.js';
import type { Memory } from './memory.js';
import type { DocumentRecord } from './record.js';
import type { Source } from './source.js';
import type { SharedStore } from './store.js';

export class LoadWrites<T> {
  readonly started: Promise<void>[] = [];
  readonly #store: SharedStore;
  readonly #source: Source<T>;
  readonly #record: DocumentRecord<T>;

  constructor(store: SharedStore, source: Source<T>, record: DocumentRecord<T>) {
    this.#store = store;
    this.#source = source;
    this.#record = record;
  }

  /**
   * Stores a response with its link, and with the flags that say whether the origin has since refused or disowned it.
   */
  response(cached: CachedDocument<T>, now: number, loadStartedAt: number): void {
    const record = this.#record;
    const { link } = record;
    const disownedAt = cached === record.cached && record.isDisowned ? record.disownedAt : undefined;
    const { refusal, mismatchAt } = cached;
    const response = { ...cached.response, refusal, mismatchAt, disownedAt, link };
    // If our link is stale or disowned, the JWKS may have moved, and another process may have removed it from the store
    // for that reason. So we only renew a value that is still there, and never add one.
    const onlyRenews = disownedAt !== undefined || (link !== undefined && link.expiresAt < loadStartedAt);
    this.started.push(this.#store.write(this.#source, response, storableUntil(cached) - now, onlyRenews));
  }

  /**
   * If new metadata names another `jwks_uri`, this removes the stored JWKS at once. Other processes might not learn of
   * the move otherwise: the metadata may be `no-store`, and this process may end before it fetches the JWKS again.
   */
  moveOfJwks(metadata: CachedDocument<T>, memory: Memory): void {
    const { linksTo } = this.#source;
    if (!linksTo) return;
    const [jwks, { cached }] = [linksTo.address(), this.#record];
    const lastLink = cached ? linksTo.linkIn(cached) : memory.peek(jwks).link;
    const news = newsOfMove(lastLink, linksTo.linkIn(metadata));
    if (news) this.started.push(this.#store.correctLink(jwks, news));
  }

  /** The metadata URL has disowned its link. This flags the stored JWKS, so that other processes learn of it. */
  disowningOfJwks(disownedAt: number): void {
    const { linksTo } = this.#source;
    if (!linksTo) return;
    const { cached } = this.#record;
    const news = { link: cached && linksTo.linkIn(cached), disownedAt };
    this.started.push(this.#store.correctLink(linksTo.address(), news));
  }

  /** Removes or flags the stored JWKS, when our own link shows that it has moved or been disowned. */
  correctionOfLink(link: Link): void {
    this.started.push(this.#store.correctLink(this.#source, { link }));
  }

  /**
   * `invalidate(issuer)` cannot remove a value that was stored under options which this process has never used, since
   * it cannot compute the key. So we remove such a value when we read it. Otherwise it would come back after a restart.
   */
  removalIfInvalidated({ requestedAt }: CachedResponse): void {
    const invalidatedAt = this.#store.watermarks.invalidatedAt(this.#source);
    if (requestedAt <= invalidatedAt) this.started.push(this.#store.removeUpTo(this.#source, invalidatedAt));
  }
}
