// Builds a `Source` for the cache. This file has what all kinds of document share, and a `DocumentKind` adds the rest.

import type { PlainSource } from '../cache/source.js';
import type { Content } from '../common/document.js';
import { isSameJson, type JsonObject } from '../common/json.js';
import { reachedBy } from '../errors/create.js';
import { DiscoveryError, type DiscoveryWarning } from '../errors/discovery-error.js';
import type { ValidationContext } from '../errors/flaws.js';
import { mediaTypeFlaws } from '../errors/flaws.js';
import { redirectTrail, type Trail } from '../errors/trail.js';
import { type BareEvent, type EventSubject, type Listener, markRoutine } from '../events/events.js';
import { addressOf } from './document-kinds.js';
import type { Zone } from './zone.js';

interface Validated {
  readonly warnings: readonly DiscoveryWarning[];
}

export type ResponseContext = ValidationContext & Pick<Content, 'url' | 'finalUrl'>;

export interface DocumentKind<T> extends Pick<PlainSource<T>, 'key' | 'isVisitor' | 'fetch'> {
  /** The first URL that a load asks for. */
  readonly url: string;
  readonly subject: EventSubject;
  /** The expected media types. Any other causes a warning. If this is absent, none does. */
  readonly mediaTypes?: readonly string[];
  /** Whether two documents mean the same. By default they must be equal, apart from the order of their members. */
  readonly isSame?: (before: JsonObject, after: JsonObject) => boolean;
  /** How many requests one load may make in a row, each with its own `timeoutMs`. */
  readonly maxRequests?: number;
  /** What led to the URL, as its download was told. */
  readonly trail?: (url: string) => Trail;
  validate(document: JsonObject, context: ResponseContext, previous: T | undefined): T;
  changeEvent?(value: T, previous: T): BareEvent | undefined;
}

/**
 * Callers add their policies with `Object.assign`. An object literal that begins with a spread would get a hidden class
 * of its own from V8, which costs about 1 kB for each source and makes every read of it slower.
 */
export function createSource<T extends Validated>(
  { settings, policy }: Zone,
  kind: DocumentKind<T>,
): PlainSource<T> {
  const { key, url, subject, isVisitor, fetch, mediaTypes, isSame = isSameJson, maxRequests = 1 } = kind;
  const report: Listener = (event) => {
    // Anyone can make a visitor's look-up fail, so its events are marked as routine, which keeps them out of the log.
    if (isVisitor) markRoutine(event);
    settings.emit(event);
  };
  return {
    currentUrl: () => url,
    maxFetchMs: maxRequests * settings.timeoutMs,
    fetch,
    parse({ document, headers, url, finalUrl }, caching, previous) {
      const flaws = mediaTypes
        ? [...mediaTypeFlaws(headers['content-type'], mediaTypes), ...caching]
        : caching;
      const context = { strict: settings.strict, policy, url, finalUrl, flaws };
      try {
        const value = kind.validate(document, context, previous?.value);
        return previous && isSame(previous.response.document, document) ? previous.value : value;
      } catch (error) {
        if (!(error instanceof DiscoveryError)) throw error;
        throw reachedBy(error, [...(kind.trail?.(url) ?? []), ...redirectTrail(url, finalUrl)]);
      }
    },
    announce(value, previous) {
      for (const warning of value.warnings) this.emit({ type: 'warning', url: this.currentUrl(), warning });
      const change = previous && kind.changeEvent?.(value, previous);
      if (change) report(change);
    },
    ...addressOf({ cache: settings.cache, emit: report }, { key, group: key, isVisitor }, subject),
  };
}
