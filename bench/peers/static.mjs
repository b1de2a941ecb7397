import express from 'express'

express().use(express.static(process.env.FOLDER)).listen(process.env.PORT, '127.0.0.1')
