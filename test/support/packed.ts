import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import {
  copyFileSync,
  cpSync,
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { ROOT, tempDir } from './suite'

const readJson = (path) => JSON.parse(readFileSync(join(ROOT, path), 'utf8'))

let tarball
/** The tarball that `npm pack` makes of the build as it stands. The test files of one run share it. */
export function pack() {
  tarball ??= join(process.env.TEST_RUN_DIR ?? tempDir(), 'attache-kit.tgz')
  if (!existsSync(tarball)) renameSync(packAnew(), tarball)
  return tarball
}

function packAnew() {
  const [source, { scripts: _, ...manifest }] = [tempDir(), readJson('package.json')]
  // The quick build makes no types.
  for (const name of [...manifest.files, 'README.md', 'LICENSE'].filter((name) => existsSync(join(ROOT, name))))
    cpSync(join(ROOT, name), join(source, name), { recursive: true })
  // Without its scripts, so that packing does not rebuild `dist` under the other tests.
  writeFileSync(join(source, 'package.json'), JSON.stringify(manifest))
  execFileSync('npm', ['pack', '--offline', '--silent', '--no-update-notifier'], { cwd: source })
  return join(
    source,
    readdirSync(source).find((name) => name.endsWith('.tgz')),
  )
}

/** Hard links, since bundlers treat a symbolic link as a file outside the project. */
function linkTree(from, to) {
  mkdirSync(to, { recursive: true })
  for (const item of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, item.name), join(to, item.name)]
    if (item.isDirectory() && item.name !== 'node_modules') linkTree(source, target)
    if (!item.isFile()) continue
    try {
      linkSync(source, target)
    } catch {
      copyFileSync(source, target)
    }
  }
}

/** Where Node finds `name` from the package at `place`, among the lockfile's packages. */
function locate(packages, place, name) {
  const candidate = `${place}${place && '/'}node_modules/${name}`
  if (packages[candidate] || !place) return candidate
  return locate(packages, place.replace(/\/?node_modules\/(?:@[^/]+\/)?[^/]+$/, ''), name)
}

/** The places in this checkout of the named packages, and of all that they need. */
export function placesOf(names) {
  const { packages } = readJson('package-lock.json')
  const wanted = new Set(names.map((name) => `node_modules/${name}`))
  for (const place of wanted) {
    assert.ok(packages[place], `${place} is not in the lockfile`)
    const { dependencies, optionalDependencies } = packages[place]
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const found = locate(packages, place, name)
      if (existsSync(join(ROOT, found))) wanted.add(found)
    }
  }
  return [...wanted]
}

export function declared() {
  const { dependencies, optionalDependencies } = readJson('package.json')
  return Object.keys({ ...dependencies, ...optionalDependencies })
}

export function addPackages(app, places) {
  for (const place of places) linkTree(join(ROOT, place), join(app, place))
}

/**
 * A new folder with the packed package, what it declares as dependencies, and `extras`: an install with no network.
 * So a dependency that is not declared is missing here, as it would be for a user.
 */
export function installPacked(extras = []) {
  const app = tempDir()
  unpackIn(app)
  addPackages(app, placesOf([...declared(), ...extras]))
  return app
}

function unpackIn(app) {
  const home = join(app, 'node_modules/attache-kit')
  mkdirSync(home, { recursive: true })
  execFileSync('tar', ['-xzf', pack(), '-C', home, '--strip-components=1'])
  return home
}

/** For an app that has packages of its own. Ours go inside the package's folder, so that no versions clash. */
export function installPackedIn(app) {
  addPackages(unpackIn(app), placesOf(declared()))
}
