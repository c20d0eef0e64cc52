const required = require('oidc-discovery-client/adapters');

const token = { header: { alg: 'ES256', kid: 'a' }, payload: {} };
const typeOfKey = async ({ expressJwtSecret }) =>
  (await expressJwtSecret(process.env.ISSUER)({}, token)).asymmetricKeyType;

import('oidc-discovery-client/adapters').then(async (imported) =>
  console.log(await typeOfKey(required), await typeOfKey(imported)),
);
