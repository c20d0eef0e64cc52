// Settings as the input of `checkConnection`. They come from a form or a database, so a wrong one is a finding.
import { copyJsonObject } from '../common/json.js';
import { quote } from '../common/text.js';
import type { DiscoverOptions, DiscoveryClient } from '../index.js';
import { askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import { failedDiscovery, type Located } from './discovery-findings.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import { candidateOf, type ProviderSettings } from './settings.js';
import { CUSTOMER, issuerToEnter } from './wording.js';

const { failure } = outcomesOf('discovery');

/** Discovers as a login would with these settings, and tries no others. */
export async function locateBySettings(
  client: DiscoveryClient,
  input: Record<string, unknown>,
  guarded: DiscoverOptions,
): Promise<Located> {
  const given = readSettings(input);
  if ('level' in given) return { findings: [given] };

  const { issuer, ...options } = given;
  const answer = await askProvider(client, issuer, { ...options, ...guarded });
  if (isFailure(answer)) {
    const finding = failedDiscovery(answer, CUSTOMER, { ...options, ...guarded });
    const published = answer.code === 'issuer_mismatch' && !options.metadata && issuerToEnter(answer);
    if (!published) return { findings: [finding] };
    const fix = `No login works with these settings. If ${quote(published)} is your provider's issuer, set the connection up again with its discovery URL. Otherwise, have the provider's administrator restore the issuer.`;
    return { findings: [{ ...finding, fix, suggestedIssuer: published }] };
  }
  const candidate = await candidateOf(answer);
  const { metadataUrl } = options;
  const settings = { ...candidate.settings, ...(metadataUrl && { metadataUrl: metadataUrl.trim() }) };
  return { candidate: { ...candidate, settings }, findings: [] };
}

/** A database and `FormData` both give `null` for a member that is absent. */
function readSettings(input: Record<string, unknown>): ProviderSettings | FindingWithCode {
  const { issuer, metadataUrl = null, metadata = null, ...others } = input;
  if (typeof issuer !== 'string' || !issuer.trim())
    return failure(
      'invalid_issuer',
      'No issuer was entered.',
      "Enter the issuer from your provider's settings.",
    );
  // A login would pass such a member on as an option, so a check that ignored it would test something else.
  const unknown = Object.keys(others).find((name) => others[name] !== undefined);
  if (unknown !== undefined)
    return failure(
      'invalid_settings',
      `The settings have the unknown member ${quote(unknown)}.`,
      'Give only issuer, and either metadataUrl or metadata.',
    );
  if (metadataUrl !== null && metadata !== null)
    return failure(
      'invalid_settings',
      'The settings have both a discovery URL (metadataUrl) and endpoints (metadata).',
      'Enter only one of the two.',
    );
  if (metadataUrl !== null)
    return typeof metadataUrl === 'string'
      ? { issuer, metadataUrl }
      : failure('invalid_settings', 'The discovery URL (metadataUrl) is not text.', 'Enter one https URL.');
  if (metadata === null) return { issuer };

  const copy = copyJsonObject(metadata);
  if (copy) return { issuer, metadata: copy };
  return failure(
    'invalid_metadata',
    'The metadata is not a JSON object.',
    'Enter authorization_endpoint, token_endpoint and jwks_uri, each as an https URL.',
  );
}
