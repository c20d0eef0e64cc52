// An app's test with the test kit, however the package was loaded. It gives the status for each token.
module.exports = async function kitJob({ setDefaultClient }, { expressJwtSecret }, kit) {
  const { expressjwt } = require('express-jwt');
  const [issuer, claims] = ['https://op.example', { aud: 'api' }];
  const authenticate = expressjwt({
    secret: expressJwtSecret(issuer),
    issuer,
    audience: 'api',
    algorithms: ['RS256'],
  });
  const statuses = [];
  async function send(token) {
    const request = { headers: { authorization: `Bearer ${await token}` } };
    statuses.push((await new Promise((next) => authenticate(request, {}, next)))?.status ?? 200);
  }

  const provider = await kit.createTestProvider({ issuer });
  setDefaultClient(kit.createTestClient([provider]));
  provider.fail(503);
  await send(provider.sign(claims));
  provider.recover();
  await send(provider.sign(claims));
  const { expired, unknownKid } = await provider.invalidTokens(claims);
  await send(expired);
  await send(unknownKid);
  await provider.rotate();
  await send(provider.sign(claims));
  return statuses.join(' ');
};
