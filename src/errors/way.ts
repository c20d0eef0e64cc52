// How a request came to a URL that the user did not type. It is data, so that each layer can add the step it knows.
import { printable, quote } from '../common/text.js';

export type WayStep =
  | { readonly by: 'redirect'; readonly from: string; readonly to: string }
  /** `from` is the issuer for `jwks_uri`, the address's host for `WebFinger`, and otherwise the resource's URL. */
  | { readonly by: 'jwks_uri' | 'WebFinger' | 'resource' | 'fallback' | 'pointer'; readonly from: string };

/** In the order in which the steps were taken. */
export type Way = readonly WayStep[];

/** From the URL that was asked for to the one that answered or failed. Empty if they are the same. */
export function redirectWay(from: string, to: string): Way {
  return from === to ? [] : [{ by: 'redirect', from, to }];
}

/** Where the redirects on the way ended, if there were any. */
export function redirectedTo(way: Way = []): string | undefined {
  return way.find((step) => step.by === 'redirect')?.to;
}

/** A sentence, or nothing for a URL that the user gave. */
export function describeWay(way: Way = []): string | undefined {
  return way.length > 0 ? `We got there by ${way.map(describeStep).join(', and then by ')}.` : undefined;
}

function describeStep(step: WayStep): string {
  // A query can hold a user's address or a secret.
  const bare = (url: string) => url.replace(/[?#].*/s, '');
  switch (step.by) {
    case 'redirect':
      return `a redirect from ${printable(bare(step.from))} to ${printable(bare(step.to))}`;
    case 'jwks_uri':
      return `the jwks_uri in the metadata of ${quote(step.from)}`;
    case 'WebFinger':
      return `the issuer that WebFinger names at ${quote(step.from)}`;
    case 'resource':
      return `the authorization server of the resource ${quote(bare(step.from))}`;
    case 'fallback':
      return `trying the origin of the resource ${quote(bare(step.from))}, which lists no authorization server`;
    case 'pointer':
      return `the resource_metadata in the challenge of ${quote(bare(step.from))}`;
  }
}
