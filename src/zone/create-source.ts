// Builds a `Source` for the cache. This file has what all kinds of document share, and a `DocumentKind` adds the rest.

import type { Parsed, PlainSource } from '../cache/source.js';
import type { CachedResponse, Content } from '../common/document.js';
import { isSameJson, type JsonObject } from '../common/json.js';
import { reachedBy } from '../errors/create.js';
import { DiscoveryError, type DiscoveryWarning } from '../errors/discovery-error.js';
import type { Flaw, ValidationContext } from '../errors/flaws.js';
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

/** The memo keeps up to four sources for each tenant. So they share their methods, which read the rest from `this`. */
interface KindSource<T> extends PlainSource<T> {
  readonly zone: Zone;
  readonly kind: DocumentKind<T>;
}

/**
 * Callers add their policies with `Object.assign`. An object literal that begins with a spread would get a hidden class
 * of its own from V8, which costs about 1 kB for each source and makes every read of it slower.
 */
export function createSource<T extends Validated>(zone: Zone, kind: DocumentKind<T>): PlainSource<T> {
  const { cache, timeoutMs } = zone.settings;
  const { key, subject, isVisitor, fetch, maxRequests = 1 } = kind;
  const source: KindSource<T> = {
    zone,
    kind,
    currentUrl,
    maxFetchMs: maxRequests * timeoutMs,
    fetch,
    parse,
    announce,
    ...addressOf({ cache, emit: listenerOf(zone, isVisitor) }, { key, group: key, isVisitor }, subject),
  };
  return source;
}

function currentUrl<T>(this: KindSource<T>): string {
  return this.kind.url;
}

function parse<T>(
  this: KindSource<T>,
  { document, headers, url, finalUrl }: CachedResponse,
  caching: Flaw[],
  previous: Parsed<T> | undefined,
): T {
  const { zone, kind } = this;
  const { mediaTypes, isSame = isSameJson } = kind;
  const flaws = mediaTypes ? [...mediaTypeFlaws(headers['content-type'], mediaTypes), ...caching] : caching;
  const context = { strict: zone.settings.strict, policy: zone.policy, url, finalUrl, flaws };
  try {
    const value = kind.validate(document, context, previous?.value);
    return previous && isSame(previous.response.document, document) ? previous.value : value;
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    throw reachedBy(error, [...(kind.trail?.(url) ?? []), ...redirectTrail(url, finalUrl)]);
  }
}

function announce<T extends Validated>(this: KindSource<T>, value: T, previous: T | undefined): void {
  const { zone, kind } = this;
  for (const warning of value.warnings) this.emit({ type: 'warning', url: this.currentUrl(), warning });
  const change = previous && kind.changeEvent?.(value, previous);
  if (change) listenerOf(zone, kind.isVisitor)(change);
}

/** Anyone can make a visitor's look-up fail, so its events are marked as routine, which keeps them out of the log. */
function listenerOf({ settings }: Zone, isVisitor: boolean): Listener {
  if (!isVisitor) return settings.emit;
  return (event) => {
    markRoutine(event);
    settings.emit(event);
  };
}
