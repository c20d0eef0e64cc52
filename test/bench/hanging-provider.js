// The provider of hung-origins.js, in a process of its own. Each host name is an issuer with its own origin.
import { createServer } from 'node:https';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createSigner } from '../support/tokens.js';

const { jwk } = await createSigner('ES256', 'a');
let isHanging = false;

const server = createServer(JSON.parse(process.env.CERTIFICATE), ({ url, headers: { host } }, response) => {
  if (isHanging && host.startsWith('hung')) return;
  response.writeHead(200, { 'content-type': 'application/json', 'cache-control': 'max-age=600' });
  response.end(JSON.stringify(url === WELL_KNOWN ? metadataFor(`https://${host}`) : { keys: [jwk] }));
});
server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, () => process.send(server.address().port));

process.on('message', () => {
  isHanging = true;
  process.send('hanging');
});
process.on('disconnect', () => process.exit());
