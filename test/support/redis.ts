import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

export function findProgram(name) {
  const path = spawnSync('sh', ['-c', `command -v ${name}`], { encoding: 'utf8' }).stdout?.trim();
  if (!path && process.env.REQUIRE_ALL_TESTS) throw new Error(`${name} is not installed, and REQUIRE_ALL_TESTS is set`);
  return path || undefined;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export async function startRedis(folder, { port, args = [] } = {}) {
  port ??= await freePort();
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--dir', folder, '--save', '', ...args]);
  const exited = once(server, 'exit');
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (text) => /Ready to accept/.test(text) && resolve());
    exited.then(() => reject(new Error('redis-server ended')));
  });
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    async stop(signal = 'SIGTERM') {
      server.kill(signal);
      await exited;
    },
  };
}
