// --check and --token: `checkProvider`, in terms of flags.
import { checkProvider } from '../check/check-provider.js';
import { DEVELOPER, type Voice } from '../check/wording.js';
import type { DiscoveryClient } from '../index.js';
import type { Call } from './call.js';
import type { Found } from './find.js';
import type { Step } from './trace.js';
import { fixFor, joined, reword } from './wording.js';

export function runChecks(
  client: DiscoveryClient,
  call: Call,
  found: Found,
  steps: readonly Step[],
  token?: string,
) {
  const [issuer, options] = found.again;
  const home = new URL(options.metadataUrl ?? issuer).origin;
  const headers = call.client.headers as Record<string, string>;
  return checkProvider(
    issuer,
    { ...options, client, token },
    {
      provider: found.provider,
      voice: voiceFor(call),
      urls: steps.filter(({ error, challenge }) => !error && challenge === undefined).map(({ url }) => url),
      headersFor: (url) => (!options.untrusted && new URL(url).origin === home ? headers : {}),
      mappedOrigins: options.untrusted
        ? []
        : Object.keys(call.client.internalOrigins ?? {}).map((open) => new URL(open).origin),
      isTokenOnly: !call.flags.check,
    },
  );
}

function voiceFor(call: Call): Voice {
  return {
    failure: ({ facts }) => [facts.problem, joined(fixFor(facts.advice, call))],
    advice: ({ facts }) => facts && reword(facts.wording, call),
    ownClock: DEVELOPER.ownClock,
  };
}
