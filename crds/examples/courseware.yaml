# Foreign keys across sites: no replica shows an enrolment without its student and its course.
#
#   causeway up -f courseware.yaml
#   curl localhost:8081/v1/operations/addCourse -d '{"parameters": {"course": "c1"}}'
#   curl localhost:8083/v1/operations/addCourse
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: courseware
spec:
  replicas: 3
  protocol: semantic
  operations:
    - name: registerStudent
      parameters: [student]
    - name: addCourse
      parameters: [course]
    - name: enroll
      parameters: [student, course]
      needs:
        - { operation: registerStudent, match: { student: student } }
        - { operation: addCourse, match: { course: course } }
