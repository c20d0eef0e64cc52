// Metadata that the app passes as the option `metadata`. It takes the place of the provider's response, so the cache,
// the validation and the keys treat it as they treat a fetched document.

import type { FreshnessPolicy } from '../cache/freshness.js';
import type { Fetched } from '../common/document.js';
import { type JsonObject, jsonBytes } from '../common/json.js';
import { quote } from '../common/text.js';
import { option, say } from '../errors/advice.js';
import { createError, revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { limitUntrustedValues } from '../http/json-body.js';
import type { Zone } from '../zone/zone.js';

const METADATA = option('metadata');

/** The document is part of its own cache key, so it never changes and never expires. */
export const NEVER_EXPIRES: FreshnessPolicy = {
  defaultTtlMs: Infinity,
  minTtlMs: 0,
  maxTtlMs: Infinity,
  staleIfErrorMs: 0,
  graceMs: 0,
  refreshAhead: false,
};

/** The document as if `url` had answered with it, under the same size limits. */
export function asResponse(zone: Zone, metadata: JsonObject, issuer: string, url: string): Fetched {
  const document = { issuer, ...metadata };
  const size = jsonBytes(document);
  const { maxResponseBytes } = zone.settings;
  if (size > maxResponseBytes) {
    throw createError(
      'response_too_large',
      `The supplied metadata has more than ${maxResponseBytes} bytes.`,
      {
        hint: say`Pass only the members that you need in ${METADATA}, or raise ${option('maxResponseBytes')}.`,
      },
    );
  }
  if (zone.policy.guard) asSupplied(() => limitUntrustedValues(document, new URL(url)));
  const headers = { 'content-type': 'application/json' };
  return {
    content: { url, finalUrl: url, headers, redirects: [], document, size },
    status: 200,
    durationMs: 0,
  };
}

/** Runs a check that was written for a response. Its error then speaks of the option, since nothing was requested. */
export function asSupplied(check: () => void): void {
  try {
    check();
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const { code, actualIssuer = '', expectedIssuer = '' } = error;
    const isMismatch = code === 'issuer_mismatch';
    const statement = isMismatch
      ? `Asked for the issuer ${quote(expectedIssuer)}, but the member issuer of the supplied metadata is ${quote(actualIssuer)}.`
      : 'The supplied metadata has too many JSON values for an untrusted issuer.';
    const hint = isMismatch
      ? say`Pass the exact iss of the provider's tokens as the issuer, and leave the member issuer out of ${METADATA}.`
      : say`Pass only the members that you need in ${METADATA}.`;
    throw revise(error, { hint, status: undefined, facts: { statement } });
  }
}
