// Sends the request of one load, with the zone's headers and limits.

import type { Attempt } from '../cache/source.js';
import type { Fetched } from '../common/document.js';
import { reachedBy } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Trail } from '../errors/trail.js';
import { type DocumentRequest, getDocument } from '../http/get-document.js';
import type { Zone } from './zone.js';

interface Download
  extends Pick<DocumentRequest, 'urls' | 'skipsPages' | 'skipsFailing' | 'checkKind' | 'home'> {
  readonly mediaTypes: readonly string[];
  /** What led to these URLs, if the user did not give them. It must hold for all who share the cache entry. */
  readonly trail?: Trail | undefined;
  /** Adds the hints that apply to this kind of document, which the HTTP layer does not know. */
  explain(error: DiscoveryError): DiscoveryError;
}

export function download(zone: Zone, what: Download, attempt: Attempt): Promise<Fetched> {
  const { urls, skipsPages, skipsFailing, checkKind, home, explain } = what;
  const { retries, maxResponseBytes: maxBytes } = zone.settings;
  const { headers } = zone;
  const request = {
    urls,
    skipsPages,
    skipsFailing,
    checkKind,
    home,
    turn: zone.isVisitor ? { ...attempt.turn, isVisitor: true } : attempt.turn,
    cached: attempt.cached,
    accept: what.mediaTypes.join(', '),
    headers,
    hasHeaders: zone.settings.headers !== undefined,
    retries: attempt.isProbe ? 0 : retries,
    maxBytes,
    emit: attempt.emit,
  };
  attempt.throwIfDropped();
  attempt.onSend(urls[0]);
  return getDocument(zone.channel, request).catch((error: unknown) => {
    throw error instanceof DiscoveryError ? explain(reachedBy(error, what.trail)) : error;
  });
}
