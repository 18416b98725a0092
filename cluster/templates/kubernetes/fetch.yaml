# A pod that only holds the results' volume, so that `kubectl cp` can reach it. See rayjob.yaml.
apiVersion: v1
kind: Pod
metadata:
  name: simselect-fetch
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  containers:
    - name: fetch
      image: IMAGE
      command: [sleep, "3600"]
      volumeMounts:
        - { name: results, mountPath: /results, readOnly: true }
  volumes:
    - name: results
      persistentVolumeClaim: { claimName: simselect-results }
