// Misses, a stampede and a large document.
import { Readable } from 'node:stream';
import * as oauth from 'oauth4webapi';
import { DiscoveryClient } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { WELL_KNOWN } from '../support/documents.js';
import { documentFor } from './documents.js';
import { heading, ISSUER, interleave, microsPerCall, providerStats, row, times } from './measure.js';

// Node's own fetch loads first, so that the peers run on it and not on undici 7's global dispatcher.
await providerStats();
const undici = await import('undici');

const url = new URL(ISSUER);
const client = new DiscoveryClient({ allowPrivateNetwork: true });
const viaOauth4webapi = async () => oauth.processDiscoveryResponse(url, await oauth.discoveryRequest(url));

{
  const dispatcher = new undici.Agent();
  const raw = async () =>
    JSON.parse(await (await undici.request(ISSUER + WELL_KNOWN, { dispatcher })).body.text());
  const contenders = {
    'undici request and JSON.parse': microsPerCall(150, raw),
    'discover(issuer)': microsPerCall(150, () => client.clear() ?? client.discover(ISSUER)),
    oauth4webapi: microsPerCall(150, viaOauth4webapi),
    'openid-client': microsPerCall(150, () => oidc.discovery(url, 'app')),
  };
  const time = await interleave(contenders, { rounds: 31, warmUp: 15 });
  const ours = time('discover(issuer)');
  const notes = {
    'discover(issuer)': times(ours / time('undici request and JSON.parse')),
    oauth4webapi: `ours is ${times(ours / time('oauth4webapi'))}`,
  };
  heading('Miss on a warm connection');
  for (const name in contenders) row(name, time(name), 'µs', notes[name]);
}

{
  await providerStats();
  const cold = new DiscoveryClient();
  await Promise.all(Array.from({ length: 10_000 }, () => cold.discover(ISSUER)));
  const { requests } = await providerStats();
  heading('10,000 concurrent calls, one cold issuer');
  row('requests', requests, '');
}

{
  const bodies = [1, 10].map((scale) => Buffer.from(JSON.stringify(documentFor(ISSUER, scale))));
  const processing = (body) => {
    const headers = { 'content-type': 'application/json' };
    const request = async () => ({ statusCode: 200, headers, body: Readable.from([body]) });
    const offline = new DiscoveryClient({ dispatcher: { request } });
    return microsPerCall(100, () => offline.clear() ?? offline.discover(ISSUER));
  };
  const time = await interleave(bodies.map(processing), { rounds: 21, warmUp: 10 });
  heading('Processing a document, from memory');
  row(`${bodies[0].length} bytes`, time('0'), 'µs');
  row(`${bodies[1].length} bytes`, time('1'), 'µs', times(time('1') / time('0')));
}
