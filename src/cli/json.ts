// What --json prints. People paste it into tickets, so remote text is masked and cut short, as in messages.
import type { ProviderSettings } from '../check/settings.js';
import { isObject } from '../common/guards.js';
import { masked } from '../common/text.js';
import type { DiscoveryError } from '../index.js';
import type { Found } from './find.js';
import { shownSettings } from './report.js';
import { maskedSteps, type Trace } from './trace.js';

/** `checked` holds the results of the checks, which are already masked. */
export function foundAsJson(
  { resource, provider, issuer, settings }: Found,
  { warnings, steps }: Trace,
  checked: object,
) {
  return {
    resource: maskedJson(resource),
    issuer: masked(provider?.issuer ?? issuer),
    settings: settings && shownSettings(settings),
    endpoints: maskedJson(provider?.endpoints),
    metadata: maskedJson(provider?.metadata),
    warnings,
    steps: maskedSteps(steps),
    ...checked,
  };
}

export function failureAsJson(
  error: DiscoveryError,
  hint: string,
  { steps }: Trace,
  settings: ProviderSettings | undefined,
) {
  const { issues, facts } = error;
  return {
    error: { ...maskedMembers({ ...error }), issues, message: `${facts.problem} ${hint}`, hint },
    settings: settings && shownSettings(settings),
    steps: maskedSteps(steps),
  };
}

function maskedJson(value: unknown): unknown {
  if (typeof value === 'string') return masked(value);
  if (Array.isArray(value)) return value.map(maskedJson);
  return isObject(value) ? maskedMembers(value) : value;
}

function maskedMembers(object: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [masked(name), maskedJson(value)]));
}
