// Describes a document to the cache. What every kind of document shares stands here.

import type { Source } from '../cache/source.js';
import { isSameJson, type JsonObject } from '../common/json.js';
import type { DiscoveryWarning } from '../errors/discovery-error.js';
import type { ValidationContext } from '../errors/flaws.js';
import { mediaTypeFlaws } from '../errors/flaws.js';
import type { EventSubject } from '../events/events.js';
import type { Zone } from './zone.js';

interface Validated {
  readonly warnings: readonly DiscoveryWarning[];
}

export interface DocumentKind<T> extends Pick<Source<T>, 'key' | 'url' | 'fetch'> {
  readonly subject: EventSubject;
  /** The media types that draw no warning. Absent if any will do. */
  readonly mediaTypes?: readonly string[];
  /** Whether two documents say the same. By default, only the order of members may differ. */
  readonly isSame?: (before: JsonObject, after: JsonObject) => boolean;
  /** How many deadlines one load can take in turn. */
  readonly deadlines?: number;
  validate(document: JsonObject, context: ValidationContext & { url: string }, previous: T | undefined): T;
  onChange?(value: T, previous: T): void;
}

export function createSource<T extends Validated>(
  { settings, policy }: Zone,
  kind: DocumentKind<T>,
): Source<T> {
  const { key, url, subject, fetch, mediaTypes, isSame = isSameJson, deadlines = 1 } = kind;
  return {
    key,
    group: key,
    // WebFinger answers name people, and a resource's URL can hold secrets.
    isProvider: subject.document === 'metadata' || subject.document === 'keys',
    url,
    lifetimes: settings.cache,
    maxFetchMs: deadlines * settings.timeoutMs,
    emit: (event) => settings.emit(Object.assign(event, subject)),
    fetch,
    parse({ document, headers, url }, caching, previous) {
      const flaws = mediaTypes
        ? [...mediaTypeFlaws(headers['content-type'], mediaTypes), ...caching]
        : caching;
      const value = kind.validate(document, { strict: settings.strict, policy, url, flaws }, previous?.value);
      return previous && isSame(previous.response.document, document) ? previous.value : value;
    },
    announce(value, previous) {
      for (const warning of value.warnings) this.emit({ type: 'warning', url: this.url, warning });
      if (previous) kind.onChange?.(value, previous);
    },
  };
}
