const required = require('oidc-discovery-client/check');

const codeOf = async ({ checkProvider }) => (await checkProvider(`${process.env.ISSUER}/`)).findings[0].code;

import('oidc-discovery-client/check').then(async (imported) =>
  console.log(await codeOf(required), await codeOf(imported)),
);
