// Other people's servers, each started on loopback in front of a target. Like a gateway, each gives its `url`.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { delimiter, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { temporaryFolder } from '../runtimes/hosts.js'
import { startGateway } from '../runtimes/suite.js'
import { unusedPort } from '../support/tcp-proxy.js'

/** The path of the first of these programs that is installed. */
export function findProgram(...names) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  return folders.flatMap((folder) => names.map((name) => join(folder, name))).find((path) => existsSync(path))
}

export const TRAEFIK = process.env.TRAEFIK_PATH ?? findProgram('traefik')

async function listens(port) {
  const socket = connect(port, '127.0.0.1')
  return once(socket, 'connect').then(
    () => socket.destroy(),
    () => false,
  )
}

/** Runs a program in a folder of these files, until it is disposed of. */
async function start([command, ...args], files, url, isReady = () => listens(new URL(url).port)) {
  const folder = temporaryFolder()
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder.path, name), text)
  const child = spawn(command, args, { cwd: folder.path, stdio: ['ignore', 'ignore', 'pipe'] })
  let log = ''
  child.stderr.on('data', (text) => {
    log += text
  })
  const exited = once(child, 'close')
  exited.catch(() => {})
  while (!(await isReady())) {
    if (await Promise.race([exited, sleep(50)])) throw new Error(`${command} ended: ${log}`)
  }
  return {
    url,
    async [Symbol.asyncDispose]() {
      child.kill('SIGKILL')
      await exited
      folder[Symbol.dispose]()
    },
  }
}

/** A file of examples/, with other ports. */
const example = (path, ports) =>
  readFileSync(`examples/${path}`, 'utf8').replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports[port])

/** Needs Debian's python3-grpcio, or a Python with grpcio at PYTHON_PATH. */
export const cCore =
  (compression = 'NoCompression') =>
  async (target) => {
    const port = await unusedPort()
    const python = [process.env.PYTHON_PATH ?? '/usr/bin/python3', resolve('test/matrix/c-core-relay.py')]
    return start([...python, String(port), new URL(target).host, compression], {}, `grpc://127.0.0.1:${port}`)
  }

function nginx(servers, url) {
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  const conf = `daemon off; master_process off; pid nginx.pid; events { worker_connections 4096; }
    http { access_log off; ${folders.join(' ')}\n${servers} }`
  return start(
    [findProgram('nginx') ?? 'nginx', '-e', 'stderr', '-p', '.', '-c', 'nginx.conf'],
    { 'nginx.conf': conf },
    url,
  )
}

export async function nginxWithDefaults(target) {
  const address = `127.0.0.1:${await unusedPort()}`
  return nginx(
    `server { listen ${address} http2; location / { grpc_pass ${new URL(target).host}; } }`,
    `grpc://${address}`,
  )
}

export const nginxExample = (scheme) => async (target) => {
  const gateway = await startGateway({ target })
  const ports = { 2136: new URL(target).port, 8080: new URL(gateway.url).port }
  Object.assign(ports, { 8081: await unusedPort(), 8082: await unusedPort() })
  const url = `${scheme}://127.0.0.1:${ports[scheme === 'grpc' ? 8081 : 8082]}`
  const front = await nginx(example('nginx/ydb.conf', ports), url)
  return { url, [Symbol.asyncDispose]: () => front[Symbol.asyncDispose]().then(gateway.close) }
}

export const traefikExample = (scheme) => async (target) => {
  const ports = { 2136: new URL(target).port, 8081: await unusedPort() }
  const files = Object.fromEntries(
    ['traefik.yml', 'routes.yml'].map((name) => [name, example(`traefik/${name}`, ports)]),
  )
  const address = `127.0.0.1:${ports[8081]}`
  // It listens before it has read its routes, and answers a 404 page until then.
  const isRouted = async () => {
    const response = await fetch(`http://${address}/Ydb.`, { method: 'OPTIONS', headers: PREFLIGHT }).catch(() => {})
    return response?.headers.has('access-control-allow-origin')
  }
  return start([TRAEFIK, '--configFile=traefik.yml'], files, `${scheme}://${address}`, isRouted)
}

const PREFLIGHT = {
  origin: 'https://app.example',
  'access-control-request-method': 'POST',
  'access-control-request-headers': 'x-grpc-web',
}
