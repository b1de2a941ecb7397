import { startSeaweed } from '../support/other-s3'
import { serviceSuite } from './setting'

// It stores a backslash in a key as a slash. No upload's path has one.
const differs = ['keys may hold any text']

serviceSuite('SeaweedFS', { needs: ['weed'], start: startSeaweed, takesDirect: true, differs })
