import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { api, listen, rawConnection, SECRET, token } from '../support/api'
import { CLI, launch, run, startCli } from '../support/processes'
import { startMinio } from '../support/services'
import { bytesIn, describe, eventually, tempDir } from '../support/suite'

const attache = (args, options) => run(process.execPath, [CLI, ...args], { cwd: tempDir(), ...options })
const childrenOf = ({ pid }) =>
  execFileSync('ps', ['-A', '-o', 'ppid=,pid='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number))
    .filter(([parent]) => parent === pid)
    .map(([, child]) => child)

describe('the command', { needs: ['build', 'ps'] }, (test) => {
  test('--help and --version answer, and a wrong word or flag exits with 2', async () => {
    assert.match((await attache(['--help'])).output, /attache start.*attache init.*attache check.*attache vhost/s)
    assert.match((await attache(['--version'])).output, /^\d+\.\d+\.\d+\n$/)
    for (const args of [['strat'], ['start', '--prot', '1']]) assert.equal((await attache(args)).code, 2)
  })

  test('a bad configuration stops start-up with one line, and never gives an open server', async () => {
    const taken = new URL(await listen(() => {})).port
    for (const [env, args, message] of [
      [{ VHOST: '{"*": {"SECRET_KEY": hunter2}}' }, [], /VHOST: it is not valid JSON/],
      [{ VHOST: '' }, [], /VHOST: it is set but empty/],
      [{ VHOST: 'null' }, [], /at least one host/],
      [{ SECRET_KEY: 'hunter2' }, [], /SECRET_KEY: it is not read from the environment/],
      [{ CACHE_SIZE_BYTES: 'lots' }, [], /CACHE_SIZE_BYTES must be a number of bytes/],
      [{ RESIZE_POOL: '{"sise": 2}' }, [], /RESIZE_POOL\.sise .* Did you mean size/],
      [{ REDIS_PROVIDER: 'NONE' }, [], /REDIS_PROVIDER/],
      [{ PORT: 'http' }, [], /PORT: must be a number/],
      [{}, ['-c', 'web=0,worker=1'], /needs REDIS_URL/],
      [{}, ['-p', taken], /is in use/],
      [{}, ['-p', taken, '-c', 'web=2'], /is in use/],
    ]) {
      const { code, output } = await attache(['start', '--host', '127.0.0.1', ...args], {
        env: { PORT: '0', LOG_LEVEL: 'error', ...env },
      })
      assert.equal(code, 1, output)
      assert.match(output, new RegExp(`^attache: .*${message.source}.*\\n$`))
      assert.doesNotMatch(output, /hunter2/)
    }
  })

  test('init writes a private file with a fresh secret, which check, vhost and start read, and overwrites nothing', async () => {
    const cwd = tempDir()
    assert.equal((await attache(['init'], { cwd })).code, 0)
    const file = join(cwd, 'config/vhost.yml')
    const written = readFileSync(file, 'utf8')
    assert.deepEqual(
      [(await attache(['init'], { cwd })).code, readFileSync(file, 'utf8'), statSync(file).mode & 0o777],
      [1, written, 0o600],
    )
    assert.equal((await attache(['check'], { cwd })).code, 0)
    const secret = JSON.parse((await attache(['vhost'], { cwd })).output)['*'].SECRET_KEY
    assert.match(secret, /^[\da-f]{64}$/)
    const server = api((await startCli({ cwd })).url)
    assert.deepEqual([(await server.put('x')).status, (await server.put('x', token({ secret }))).status], [401, 200])
    // Every commented setting is valid once its # is taken away.
    writeFileSync(file, written.replace(/^ {2}# (?=[A-Z_]+:| {2}\w)/gm, '  '))
    assert.equal(Object.keys(JSON.parse((await attache(['vhost'], { cwd })).output)['*']).length, 9)
  })

  test('the variables reach the server, with /healthz and PUBLIC_DIR', async () => {
    const folder = tempDir()
    mkdirSync(join(folder, 'public'))
    for (const name of ['public/index.html', 'public/.env', 'outside.txt']) writeFileSync(join(folder, name), name)
    const agents = []
    const upstream = await listen((req, res) => agents.push(req.headers['user-agent']) && res.end('text'))
    const env = {
      LOCAL_DIR: join(folder, 'state'),
      PUBLIC_DIR: join(folder, 'public'),
      REMOTE_GEOMETRY: 'far',
      USER_AGENT: 'mine/1',
      TRUST_PROXY: 'true',
      INLINE_JOB: 'yes',
    }
    const { url } = await startCli({ env, vhosts: { 'a.test': { UPLOAD_URL_ALLOW: '127.0.0.1' } } })
    const server = api(url, { host: 'a.test' })
    const { path } = await (await server.request('/upload_url', { url: upstream })).json()
    assert.deepEqual(
      [agents, await server.status(path, 'far'), await server.status(path, 'remote')],
      [['mine/1'], 200, 400],
    )
    assert.equal(bytesIn(join(folder, 'state/store')), 4)
    await server.delete(path)
    assert.equal(bytesIn(join(folder, 'state/store')), 0)
    assert.deepEqual(
      [await (await fetch(url)).text(), await (await fetch(`${url}/healthz`)).text()],
      ['public/index.html', 'ok\n'],
    )
    for (const hidden of ['/.env', '/..%2Foutside.txt']) assert.equal((await fetch(url + hidden)).status, 404)
  })

  for (const args of [[], ['-c', 'web=2']]) {
    test(`on SIGTERM it finishes the request in flight, and exits with 0 (${args.join(' ') || 'one process'})`, async () => {
      const program = await startCli({ args })
      const connection = await rawConnection(program.url)
      connection.socket.write(
        'PUT /upload HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\nte',
      )
      await eventually(() => assert.match(connection.received, /100 Continue/))
      program.child.kill('SIGTERM')
      await eventually(() => assert.rejects(fetch(`${program.url}/healthz`, { signal: AbortSignal.timeout(500) })))
      connection.socket.write('xt')
      assert.equal(await program.exited, 0)
      assert.match(connection.received, /200 OK.*"bytes":4/s)
    })
  }

  test('on SIGTERM it does not wait for a connection that has sent nothing', async () => {
    const program = await startCli()
    await rawConnection(program.url)
    assert.equal((await fetch(`${program.url}/healthz`)).status, 200)
    program.child.kill('SIGTERM')
    await eventually(() => assert.equal(program.child.exitCode, 0))
  })

  test('web=3 shares one port, one budget and every delete, and replaces a process that dies', async () => {
    const program = await startCli({ args: ['-c', 'web=3'], env: { CACHE_SIZE_BYTES: '200000' } })
    const server = api(program.url)
    const everywhere = (path) => Promise.all(Array.from({ length: 12 }, () => server.status(path)))
    const receipts = await Promise.all(Array.from({ length: 12 }, () => server.upload(Buffer.alloc(30_000))))
    assert.ok(bytesIn(join(program.cwd, '.attache/cache')) <= 200_000)
    for (const { path } of receipts.slice(0, 3)) {
      assert.deepEqual(new Set(await everywhere(path)), new Set([200]))
      await server.delete(path)
      assert.deepEqual(new Set(await everywhere(path)), new Set([404]))
    }
    const [victim] = childrenOf(program.child)
    process.kill(victim, 'SIGKILL')
    await eventually(() => assert.equal(childrenOf(program.child).filter((pid) => pid !== victim).length, 3))
    await eventually(async () => assert.deepEqual(new Set(await everywhere(receipts[5].path)), new Set([200])))
  })
})

describe('attache check', { needs: ['minio'] }, (test) => {
  test('tries each store, leaves nothing in it, and explains each failure', async () => {
    const minio = await startMinio()
    const { fog, keys } = await minio.place()
    const host = (changes) => ({ SECRET_KEY: SECRET, FOG_CONFIG: { ...fog, ...changes } })
    const google = {
      provider: 'Google',
      bucket: fog.bucket,
      endpoint: fog.endpoint,
      google_storage_access_key_id: fog.aws_access_key_id,
      google_storage_secret_access_key: fog.aws_secret_access_key,
    }
    const vhosts = {
      good: host(),
      google: { SECRET_KEY: SECRET, FOG_CONFIG: google },
      bucket: host({ bucket: 'no-such-bucket' }),
      secret: host({ aws_secret_access_key: 'hunter2' }),
      down: host({ endpoint: await listen((req) => req.destroy()) }),
    }
    const program = launch(process.execPath, [CLI, 'check'], { cwd: tempDir(), env: { VHOST: JSON.stringify(vhosts) } })
    assert.equal(await program.exited, 1)
    assert.match(
      program.output,
      /ok +good.*ok +google.*FAIL +bucket.*does not exist.*FAIL +secret.*key is wrong.*FAIL +down.*Nothing answers/s,
    )
    assert.deepEqual([program.output.includes('hunter2'), await keys()], [false, []])
  })
})
