// Revalidates metadata ahead of its expiry, when a URL in it seems to have moved.
import { isWithin } from '../cache/clock.js';
import { SLOW_LOAD_MS, type Snapshot } from '../cache/snapshot.js';
import { within } from '../common/timing.js';
import type { Zone } from '../zone/zone.js';
import type { ProviderLookup } from './lookup.js';
import type { MetadataNotes, MetadataSource } from './metadata-document.js';

const INTERVAL_MS = 10_000;

/** One revalidation is allowed per interval. */
export function mayRevalidate({ takenAt, notes }: Snapshot<unknown, MetadataNotes>): boolean {
  return !notes || !isWithin(takenAt, notes.revalidatedAt, INTERVAL_MS);
}

export function countRevalidation({ cache, settings }: Zone, source: MetadataSource): void {
  cache.note(source, { revalidatedAt: settings.clock.now() });
}

/** Called when a request to an endpoint has failed. It waits for the new metadata only briefly, and never rejects. */
export async function revalidateProvider({ zone, source }: ProviderLookup): Promise<void> {
  const snapshot = zone.cache.snapshot(source);
  if (!snapshot.cached || !mayRevalidate(snapshot)) return;
  countRevalidation(zone, source);
  await within(SLOW_LOAD_MS, zone.cache.revalidate(source));
}
