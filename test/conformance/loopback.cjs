// The suite listens on every interface, and reads its port at once. Given a host, listen() would bind a tick later.
const { Server, _createServerHandle: bind } = require('node:net');

const { listen } = Server.prototype;
Server.prototype.listen = function listenOnLoopback(port, ...rest) {
  if (typeof port !== 'number')
    throw new Error('The suite listens in a way that this preload does not know.');
  const callbacks = rest.filter((argument) => typeof argument === 'function');
  return listen.call(this, bind('127.0.0.1', port, 4), ...callbacks);
};
