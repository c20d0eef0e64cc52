import { expect, test } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { redirectTo, startServer } from '../support/server.js';
import { launchChromium } from './chromium.js';
import { bundle } from './installed.js';
import { CORS, startProvider } from './provider.js';

/** A page on another origin than the provider's. */
async function openPage() {
  const browser = await launchChromium();
  const site = await startServer({ name: '127.0.0.1' });
  site.route('/', { body: '<!doctype html>', headers: { 'content-type': 'text/html' } });
  const page = await browser.newPage();
  await page.goto(site.issuer);
  await page.addScriptTag({ path: await bundle('page.js', ['browser'], 'iife') });
  return (name, ...args) => page.evaluate(`${name}(...${JSON.stringify(args)})`);
}

test('the behaviours, with no preflight', async () => {
  const { op, expected } = await startProvider('op.test');
  const call = await openPage();
  expect(await call('playBehaviours', op.issuer)).toEqual(expected);
  expect(op.requests.filter(({ method }) => method === 'OPTIONS')).toEqual([]);
});

test('CORS is named, the page is the boundary, and headers do not follow a redirect', async () => {
  const [op, other, call] = [await startServer(), await startServer(), await openPage()];
  const refused = await call('discoverOnce', op.issuer, { retries: 0 });
  expect(refused).toEqual({ code: 'network_error', message: expect.stringContaining('CORS') });
  op.publish({}, CORS);
  expect(await call('discoverOnce', op.issuer, {}, { untrusted: true })).toEqual({ issuer: op.issuer });
  expect(await call('discoverOnce', op.issuer, { proxy: 'env' })).toMatchObject({ code: 'TypeError' });

  const allowing = { ...CORS, 'access-control-allow-headers': 'x-secret' };
  op.reply(({ method }) =>
    method === 'OPTIONS' ? { headers: allowing } : redirectTo(other.metadataUrl, 302, CORS),
  );
  other.reply({ json: metadataFor(op.issuer), headers: allowing });
  expect(await call('discoverOnce', op.issuer, { headers: { 'x-secret': '1' } })).toEqual({
    issuer: op.issuer,
  });
  expect(other.requests.map(({ headers }) => headers['x-secret'])).toEqual([undefined]);

  op.reply(redirectTo(`https://127.0.0.1:${other.port}${new URL(other.metadataUrl).pathname}`, 302, CORS));
  expect(await call('discoverOnce', op.issuer, {}, { untrusted: true })).toMatchObject({
    code: 'blocked_address',
  });
});
